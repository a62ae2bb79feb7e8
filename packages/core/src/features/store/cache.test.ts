import { Graph, type Node } from 'dagwright';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { failureOf, setUp } from './fixtures/set-up.js';

const sum = (numbers: number[]) => numbers.reduce((a, b) => a + b, 0);

describe.for([false, true])('with a store that answers later: %s', (delayed) => {
  test('a second run reuses the output, and loads nothing upstream of it', async () => {
    const { engine, pure, ran, loads } = setUp({ delayed });
    const next = pure('next', (n) => n + 1);
    const graph = new Graph();
    const c = graph.add(next, [graph.add(next, [graph.add(next, [graph.input('x')])])], { id: 'c' });
    expect([...(await engine.run(graph, { inputs: { x: 1 } })).reused]).toEqual([]);
    expect(ran()).toHaveLength(3);

    const result = await engine.run(graph, { inputs: { x: 1 } });
    expect([result.get(c), result.reused.size, result.allocations.size]).toEqual([4, 3, 0]);
    expect([ran(), loads.length]).toEqual([[], 1]);
  });

  test('when one input changes, only its dependents run', async () => {
    const { engine, pure, ran } = setUp({ delayed });
    const square = pure('square', (n) => n * n);
    const graph = new Graph();
    const squares = Array.from({ length: 300 }, (_, i) => graph.add(square, [graph.input(`x${i}`)], { id: `s${i}` }));
    const total = graph.add(pure('sum', sum), [squares], { id: 'total' });
    const inputs = Object.fromEntries(squares.map((_, i) => [`x${i}`, i]));
    const before = (await engine.run(graph, { inputs })).get(total);
    ran();
    const result = await engine.run(graph, { inputs: { ...inputs, x7: 1000 } });
    expect([result.get(total), ran()]).toEqual([before - 49 + 1e6, ['s7', 'total']]);
  });

  test('an impure node always runs, and its users are reused while its value is the same', async () => {
    const { engine, pure, impure, ran, loads } = setUp({ delayed });
    let stamp = 1;
    const [stat, read] = [impure('stat', (i) => i + stamp), pure('read', (n) => n * 10)];
    const graph = new Graph();
    const reads = [0, 100].map((i) => graph.add(read, [graph.add(stat, [i], { id: `stat${i}` })], { id: `read${i}` }));
    const total = graph.add(pure('sum', sum), [reads], { id: 'total' });
    await engine.run(graph);
    ran();
    const again = await engine.run(graph);
    expect([again.get(total), ran(), loads.length]).toEqual([1020, ['stat0', 'stat100'], 1]);
    expect([...again.reused]).toContain('total');
    stamp = 2;
    expect([(await engine.run(graph)).get(total), ran().length]).toEqual([1040, 5]);
  });

  test('whatever is lost from the cache or damaged, the result is right, and the cache heals', async () => {
    const nodes = fc.array(fc.record({ pure: fc.nat(3), uses: fc.array(fc.nat(), { maxLength: 3 }) }), {
      minLength: 1,
    });
    const isImpure = (id: string) => id.startsWith('i');
    const harms = fc.array(fc.constantFrom('none', 'lost', 'cut', 'flipped', 'misfiled'), { minLength: 1 });
    const property = fc.asyncProperty(nodes, harms, async (shapes, harm) => {
      const { engine, pure, impure, ran, entries } = setUp({ delayed });
      // Some impure values are too large to be kept for a hit that proves damaged.
      const total = (values: unknown[]) => sum(values.map(Number));
      const padded = (values: number[]) => String(total(values)).padStart(values[0] % 3 === 0 ? 2000 : 0);
      const tasks = [impure('impure', padded), pure('pure', total)];
      const graph = new Graph();
      const added: Node[] = [];
      shapes.forEach((shape, i) => {
        const uses = i === 0 ? [] : shape.uses.map((use) => added[use % i]);
        added.push(graph.add(tasks[Math.sign(shape.pure)], [[i, ...uses]], { id: `${shape.pure ? 'p' : 'i'}${i}` }));
      });
      const outputs = added.slice(-2);
      const values = async () =>
        engine.run(graph, { outputs }).then((result) => outputs.map((node) => result.get(node)));
      const expected = await values();
      const impureNodes = ran().filter(isImpure);
      [...entries].forEach(([key, entry], i, all) => {
        const kind = harm[i % harm.length];
        if (kind === 'lost') entries.delete(key);
        if (kind === 'cut') entries.set(key, entry.subarray(0, i));
        if (kind === 'flipped') entries.set(key, entry.with(-18, entry.at(-18)! ^ 1));
        if (kind === 'misfiled') entries.set(key, all[0][1]);
      });
      expect(await values()).toEqual(expected);
      const second = ran();
      expect(second.filter(isImpure)).toEqual(impureNodes);
      expect(await values()).toEqual(expected);
      expect(ran().filter((id) => second.includes(id))).toEqual(impureNodes);
    });
    await fc.assert(property, { seed: 3, numRuns: Number(process.env.PROPERTY_RUNS ?? 80) });
  });

  test('a damaged entry costs its own node, and not those before it', async () => {
    const { engine, pure, impure, ran, entries } = setUp({ delayed });
    const next = pure('next', (n) => n + 1);
    const graph = new Graph();
    const b = graph.add(next, [graph.add(next, [0], { id: 'a' })], { id: 'b' });
    const shown = graph.add(impure('show', String), [b], { id: 'shown' });
    await engine.run(graph);
    ran();
    // The records of b have the term of its value, 2, after their version and key.
    for (const [key, entry] of entries)
      if (entry[66] === 1 && entry[67] === 0x32) entries.set(key, new Uint8Array(100));
    const result = await engine.run(graph);
    expect([result.get(shown), ran(), [...result.reused]]).toEqual(['2', ['b', 'shown'], ['a']]);
  });

  test('a store that fails ends the run with a clear error', async () => {
    const fail = () => {
      const error = new Error('ENOSPC: no space left on device');
      if (!delayed) throw error;
      return Promise.reject(error);
    };
    const { engine, pure } = setUp({ delayed, changes: { set: fail } });
    const graph = new Graph();
    graph.add(pure('one', Number), ['1'], { id: 'one' });
    const error = await failureOf(engine.run(graph));
    expect(error).toMatchObject({ code: 'STORE_FAILED', message: expect.stringMatching(/node "one".*It is full/) });
  });

  test('the items of a stream are reused one by one', async () => {
    const { engine, pure, ran } = setUp({ delayed });
    const graph = new Graph();
    const factor = graph.add(pure('three', Number), ['3'], { id: 'factor' });
    const scaled = graph.add(pure('scale', Math.imul), [graph.input('x'), factor], { id: 'scaled' });
    const collect = async (numbers: number[]) => {
      const values = [];
      const source = numbers.map((x) => ({ x }));
      for await (const item of engine.stream(graph, source))
        values.push(item.ok ? item.result.get(scaled) : item.error);
      return values;
    };
    expect([await collect([1, 2]), ran()]).toEqual([
      [3, 6],
      ['factor', 'scaled', 'scaled'],
    ]);
    expect([await collect([2, 5, 1]), ran()]).toEqual([[6, 15, 3], ['scaled']]);
  });
});

test('a best-effort store that fails costs one warning, and is then left alone', async () => {
  let calls = 0;
  const fail = () => Promise.reject(new Error(`down ${++calls}`));
  const { engine, pure, warnings } = setUp({ changes: { bestEffort: true, get: fail, has: fail, set: fail } });
  const next = pure('next', (n) => n + 1);
  const graph = new Graph();
  const last = graph.add(next, [graph.add(next, [1])]);
  for (let run = 0; run < 3; run++) expect((await engine.run(graph)).get(last)).toBe(3);
  expect([calls, warnings.map(({ code }) => code)]).toEqual([1, ['STORE_FAILED']]);
});

test('a new version, or another task, does not reuse; another id or graph does', async () => {
  const { engine, pure, ran, entries } = setUp();
  const runs = async (name: string, version: unknown, id: string) => {
    const other = setUp({
      changes: { get: (key) => entries.get(key), set: (key, entry) => void entries.set(key, entry) },
    });
    const graph = new Graph();
    graph.add(other.pure(name, Number, { version }), [1], { id });
    await other.engine.run(graph);
    return other.ran().length;
  };
  const graph = new Graph();
  graph.add(pure('f', Number, { version: 1 }), [1]);
  await engine.run(graph);
  expect(ran()).toHaveLength(1);
  const counts = [
    await runs('f', 1, 'b'),
    await runs('f', 2, 'a'),
    await runs('f', undefined, 'a'),
    await runs('g', 1, 'a'),
  ];
  expect(counts).toEqual([0, 1, 1, 1]);
});

test('a node that fails is not cached', async () => {
  const { engine, pure, entries } = setUp();
  const graph = new Graph();
  graph.add(pure('parse', JSON.parse), ['{']);
  expect((await failureOf(engine.run(graph))).code).toBe('RUN_FAILED');
  expect(entries.size).toBe(0);
});

test('a value that its user changes is stored as it was returned', async () => {
  const { engine, pure, impure } = setUp({ delayed: true });
  const graph = new Graph();
  const list = graph.add(pure('list', Array.of), [1]);
  const length = graph.add(
    impure('push', (items) => items.push(0)),
    [list],
  );
  for (let run = 0; run < 3; run++) expect((await engine.run(graph)).get(length)).toBe(2);
});

describe('keys', () => {
  // prettier-ignore
  const distinct: unknown[] = [
    1, '1', 1n, true, [1], ['1'], 0, -0, [0], [-0], NaN, null, undefined, 'null', '', [], {}, [[]], [undefined], Array(1),
    { a: undefined }, { a: 1, b: 2 }, { b: 2, a: 1 }, Object.create(null), new Map([[1, 2]]), new Map([[2, 1]]),
    [[1, 2]], new Set([1]), new Date(1), new Date(2), /a/, /a/g, Uint8Array.of(1), Int8Array.of(1), Buffer.of(1),
    Uint8Array.of(1).buffer, Uint8Array.of(1, 2).subarray(1), ['\ud800'], ['\ud801'], ['\ufffd'], '\ud800', '\ufffd',
    ['a', 'b'], ['ab'], 'a","b', [{}, {}], JSON.parse('{"__proto__":1}'), 'x'.repeat(99), 'x'.repeat(100),
  ];

  test.for(['constants', 'inputs', 'values'])('differ for %s that a task could tell apart', async (kind) => {
    const { engine, pure, impure, ran } = setUp();
    const [f, fetch] = [pure('f', (value) => value), impure('fetch', (i) => distinct[i])];
    for (const expectedRuns of [1, 0]) {
      for (const [i, value] of distinct.entries()) {
        const graph = new Graph();
        const x = graph.input('x');
        const node = graph.add(f, [kind === 'constants' ? value : kind === 'inputs' ? x : graph.add(fetch, [i])], {
          id: 'f',
        });
        const result = await engine.run(graph, { inputs: { x: value }, outputs: [node] });
        expect(
          ran().filter((id) => id === 'f'),
          `value ${i}`,
        ).toHaveLength(expectedRuns);
        expect(result.get(node)).toStrictEqual(value);
      }
    }
  });

  test('differ for arguments in another order or shape', async () => {
    const { engine, pure, ran } = setUp();
    const f = pure('f', () => 0);
    const graph = new Graph();
    const [x, y] = [graph.input('x'), graph.input('y')];
    const calls = [[x, y], [y, x], [[x, y]], [[x], y], [{ a: x }], [{ b: x }], [x], [x, undefined], [x, 1], [x, '1']];
    for (const args of calls) graph.add(f, args);
    await engine.run(graph, { inputs: { x: 5, y: 6 } });
    expect(ran()).toHaveLength(calls.length);
  });

  class Money {
    #cents = 5;
    valueOf() {
      return this.#cents;
    }
  }
  const unstorable: [string, unknown][] = [
    ['a function', { call: () => 1 }],
    ['an instance of Money', new Money()],
    ['an instance of URL', [new URL('file:///a')]],
    ['a symbol', Symbol('a')],
    ['a symbol as a key', { [Symbol('a')]: 1 }],
    ['a getter', Object.defineProperty({}, 'now', { get: Math.random, enumerable: true })],
    ['a proxy', new Proxy({}, {})],
    ['a weak map', new WeakMap()],
    ['shared memory', new Uint8Array(new SharedArrayBuffer(1))],
    ['a typed array with a property', Object.assign(new Uint8Array(1), { width: 1 })],
  ];

  test.for(unstorable)('are not guessed for %s, nor is it stored', async ([, value]) => {
    const { engine, pure, ran, warnings } = setUp();
    const graph = new Graph();
    graph.add(
      pure('take', () => 1),
      [graph.input('x')],
      { id: 'take' },
    );
    const given = graph.add(
      pure('give', () => value),
      [],
      { id: 'give' },
    );
    for (let run = 0; run < 2; run++) {
      expect((await engine.run(graph, { inputs: { x: value } })).get(given) === value).toBe(true);
      expect(ran()).toEqual(['give', 'take']);
    }
    expect(warnings.map(({ message }) => message.slice(0, 25))).toEqual([
      'Node "take" is not cached',
      'Node "give" is not cached',
    ]);
  });
});

test('any plain value comes back as it was, however deep or circular', async () => {
  const circular: Record<string, unknown> = { error: Object.assign(new RangeError('no', { cause: 1 }), { code: 'E' }) };
  circular.self = circular;
  let deep: unknown[] = [];
  for (let i = 0; i < 50_000; i++) deep = [deep];
  const everything = { withBigInt: true, withDate: true, withMap: true, withSet: true, withTypedArray: true };
  const values = fc.sample(
    fc.anything({ ...everything, withNullPrototype: true, withSparseArray: true, stringUnit: 'binary' }),
    {
      seed: 5,
      numRuns: 300,
    },
  );
  const { engine, pure, ran } = setUp();
  const graph = new Graph();
  const node = graph.add(
    pure('all', () => ({ values, circular, deep })),
    [],
  );
  await engine.run(graph);
  const copy = (await engine.run(graph)).get(node);
  expect(ran()).toHaveLength(1);
  expect(copy.values).toStrictEqual(values);
  expect(copy.circular.self).toBe(copy.circular);
  expect(copy.circular.error).toStrictEqual(circular.error);
  let depth = 0;
  for (let list = copy.deep; list.length > 0; list = list[0]) depth++;
  expect(depth).toBe(50_000);
});
