import { createEngine, Graph, task, type Node } from 'dagwright';
import { numeric } from 'dagwright/devices';
import { memoryStore } from 'dagwright/stores';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { setUp } from './fixtures/set-up.js';

function setClock(now: () => number) {
  const clock = vi.spyOn(performance, 'now').mockImplementation(now);
  onTestFinished(() => clock.mockRestore());
}

describe('code counts', () => {
  /** One engine, and what a chain of the given tasks gives on it, with the ids that ran. */
  function setUpChain() {
    const engine = createEngine({ store: memoryStore() });
    onTestFinished(() => engine.close());
    return async (...tasks: any[]) => {
      const graph = new Graph();
      const last = tasks.reduce((node, each) => graph.add(each, [node], { id: each.name }), 3);
      const result = await engine.run(graph);
      return [result.get(last), ...result.allocations.keys()];
    };
  }
  const pure = (name: string, run: (n: number) => number, more = {}) => task({ name, pure: true, run, ...more });
  const negate = pure('negate', (n) => -n);

  test('an edited task is a miss, and so are its users, until the edit is undone', async () => {
    const run = setUpChain();
    const [before, after] = [pure('f', (n) => n + 1), pure('f', (n) => n + 2)];
    expect(await run(before, negate)).toEqual([-4, 'f', 'negate']);
    expect(await run(after, negate)).toEqual([-5, 'f', 'negate']);
    expect(await run(before, negate)).toEqual([-4]);
  });

  test('an edit that leaves the value as it was stops there', async () => {
    const run = setUpChain();
    const [before, after] = [pure('f', (n) => n + n), pure('f', (n) => 2 * n)];
    await run(before, negate);
    expect(await run(after, negate)).toEqual([-6, 'f']);
  });

  test('a task with a version goes by that alone', async () => {
    const run = setUpChain();
    await run(pure('f', (n) => n + 1, { version: 1 }));
    expect(await run(pure('f', (n) => n + 2, { version: 1 }))).toEqual([4]);
  });

  test('the code of `setup`, and the formula of a numeric task, count too', async () => {
    const run = setUpChain();
    function add(this: any, n: number) {
      return n + this.state;
    }
    expect(await run(pure('f', add, { setup: () => 1 }))).toEqual([4, 'f']);
    expect(await run(pure('f', add, { setup: () => 2 }))).toEqual([5, 'f']);
    expect(await run(numeric({ name: 'g', run: (x) => x.add(1) }))).toEqual([4, 'g']);
    expect(await run(numeric({ name: 'g', run: (x) => x.add(2) }))).toEqual([5, 'g']);
  });
});

describe.for([false, true])('with a store that answers later: %s', (delayed) => {
  test('nodes whose arguments came out the same are reused, and no value but the output is loaded', async () => {
    const { engine, pure, ran, entries, loads } = setUp({ delayed });
    const grow = pure('grow', (text) => text + text[0].repeat(10_000));
    const graph = new Graph();
    let last: Node = graph.add(
      pure('strip', (text) => text.split('#')[0]),
      [graph.input('source')],
      { id: 'strip' },
    );
    for (let i = 0; i < 5; i++) last = graph.add(grow, [last]);
    const first = (await engine.run(graph, { inputs: { source: 'a#one' } })).get(last);
    ran();
    const result = await engine.run(graph, { inputs: { source: 'a#two' } });
    const large = loads.splice(0).filter((key) => entries.get(key)!.length > 1000);
    expect([result.get(last) === first, ran(), result.reused.size, large.length]).toEqual([true, ['strip'], 5, 1]);

    // Its record, and its value.
    await engine.run(graph, { inputs: { source: 'a#two' } });
    expect([ran(), loads.length]).toEqual([[], 2]);
  });

  test('a call is reused whether an input, a constant, an impure or a pure node gave its argument', async () => {
    const { engine, pure, impure, ran } = setUp({ delayed });
    const f = pure('f', (list) => list.length);
    const makers = [
      (graph: Graph) => graph.input('x'),
      () => [1, 2],
      (graph: Graph) => graph.add(impure('read', Array.of), [1, 2]),
      (graph: Graph) => graph.add(pure('make', Array.of), [1, 2]),
    ];
    for (const make of makers) {
      const graph = new Graph();
      const node = graph.add(f, [make(graph)], { id: 'f' });
      expect((await engine.run(graph, { inputs: { x: [1, 2] } })).get(node)).toBe(2);
    }
    expect(ran().filter((id) => id === 'f')).toHaveLength(1);
  });

  test('misses start in the order that they would with no store', async () => {
    const { engine, pure } = setUp({ delayed });
    // A look-up that is paused for taking long may be overtaken.
    setClock(() => 0);
    const started: number[] = [];
    const slow = pure('slow', async (i) => {
      started.push(i);
      for (let turn = 0; turn < 5; turn++) await new Promise(setImmediate);
    });
    await engine.each(slow, [0, 1, 2, 3, 4], { concurrency: 1 });
    expect(started).toEqual([0, 1, 2, 3, 4]);
  });

  test('the users of a value that cannot be stored are still reused', async () => {
    const { engine, pure, ran } = setUp({ delayed });
    const graph = new Graph();
    const url = graph.add(
      pure('parse', (text) => new URL(text)),
      ['file:///a'],
    );
    const path = graph.add(pure('show', String), [url]);
    await engine.run(graph);
    ran();
    expect([(await engine.run(graph)).get(path), ran()]).toEqual(['file:///a', []]);
  });
});

test('impure nodes do not run ahead of their cached users, however long keys take', async () => {
  const { engine, pure, impure } = setUp();
  let [alive, most] = [0, 0];
  const read = impure('read', (i) => ((most = Math.max(most, ++alive)), i));
  const digest = pure('digest', () => alive--);
  const graph = new Graph();
  for (let i = 0; i < 2000; i++) graph.add(digest, [graph.add(read, [i])]);
  // A clock that moves as it is read makes the pauses the same on any machine.
  let time = 0;
  setClock(() => (time += 0.01));
  await engine.run(graph);
  expect(most).toBe(1);
});

describe('a large graph that runs again', () => {
  function setUpTree() {
    const bench = setUp();
    const [leaf, sum] = [
      bench.pure('leaf', (x, { by }) => (x.n ?? x) * by),
      bench.pure('sum', (numbers) => numbers.reduce((a: number, b: number) => a + b)),
    ];
    const build = (options: object, top = sum) => {
      const graph = new Graph();
      const leaves = Array.from({ length: 40 }, (_, i) =>
        graph.add(leaf, [graph.input(`x${i}`), i === 5 ? options : { by: 1 }], { id: `leaf${i}` }),
      );
      graph.add(top, [leaves], { id: 'sum' });
      return graph;
    };
    const inputs: Record<string, any> = Object.fromEntries(Array.from({ length: 40 }, (_, i) => [`x${i}`, i]));
    const run = async (graph: Graph, given = inputs) => (await bench.engine.run(graph, { inputs: given })).get('sum');
    return { ...bench, build, inputs, run };
  }

  test('sees an input or a constant that was changed in place', async () => {
    const { build, inputs, run, ran } = setUpTree();
    const options = { by: 1 };
    const graph = build(options);
    inputs.x3 = { n: 3 };
    expect(await run(graph)).toBe(780);
    ran();
    inputs.x3.n = 103;
    expect([await run(graph), ran()]).toEqual([880, ['leaf3', 'sum']]);
    options.by = 3;
    expect([await run(graph), ran()]).toEqual([890, ['leaf5', 'sum']]);
  });

  test('is not mistaken for another of its shape', async () => {
    const { build, run, ran, pure } = setUpTree();
    await run(build({ by: 1 }));
    ran();
    expect([await run(build({ by: 2 })), ran()]).toEqual([785, ['leaf5', 'sum']]);
    const count = pure('count', (list) => list.length);
    expect([await run(build({ by: 2 }, count)), ran()]).toEqual([40, ['sum']]);
    const edited = pure('count', (list) => -list.length, { source: 'edited' });
    expect([await run(build({ by: 2 }, edited)), ran()]).toEqual([-40, ['sum']]);
  });

  test('keeps runs with different inputs apart', async () => {
    const { build, inputs, run } = setUpTree();
    const graph = build({ by: 1 });
    const changes = [0, 1, 2, 3, 0, 2];
    for (let round = 0; round < 2; round++) {
      const sums = await Promise.all(changes.map((i) => run(graph, { ...inputs, [`x${i}`]: 1000 + round })));
      expect(sums).toEqual(changes.map((i) => 1780 + round - i));
    }
  });
});

describe('why a node ran', () => {
  test.for([false, true])('is told before it starts (store answers later: %s)', async (delayed) => {
    const { engine, pure, entries } = setUp({ delayed });
    const told: unknown[] = [];
    const on = {
      'node:miss': ({ node, cause, arguments: positions, changed }: any) =>
        told.push([node, cause, positions, changed]),
      'node:start': ({ node }: any) => expect(told.at(-1)).toContain(node),
    };
    const errors: unknown[] = [];
    engine.on('error', (error) => errors.push(error));
    const run = async (inputs: object, { version = 1, unit = 'm' as unknown } = {}) => {
      const graph = new Graph();
      const [x, y] = [graph.input('x'), graph.input('y')];
      const size = graph.add(pure('size', Math.abs, { version }), [x], { id: 'size' });
      graph.add(pure('show', Array.of), [unit, [size, y]], { id: 'show' });
      await engine.run(graph, { inputs, on });
      return told.splice(0);
    };
    const noEntry = [
      ['size', 'no entry', [], []],
      ['show', 'no entry', [], []],
    ];
    expect(await run({ x: 1, y: 1 })).toEqual(noEntry);
    expect(await run({ x: 1, y: 1 })).toEqual([]);
    expect(await run({ x: -1, y: 1 })).toEqual([['size', 'arguments', [0], ['x']]]);
    expect(await run({ x: -1, y: 2 })).toEqual([['show', 'arguments', [1], ['y']]]);
    expect(await run({ x: -1, y: 2 }, { unit: 'km' })).toEqual([['show', 'arguments', [0], []]]);
    expect(await run({ x: -1, y: 2 }, { version: 2 })).toEqual([['size', 'code', [], []]]);
    expect(await run({ x: -1, y: 2 }, { unit: Symbol('m') })).toEqual([['show', 'not cacheable', [], []]]);
    entries.clear();
    expect(await run({ x: 1, y: 1 })).toEqual(noEntry);
    expect(errors).toEqual([]);
  });

  test('is known though nobody asked in the run before, and no argument is stored for it', async () => {
    const { engine, pure, entries } = setUp();
    const check = pure('check', (token) => token.length);
    await engine.call(check, ['a secret']);
    const causes: string[] = [];
    await engine.call(check, ['another'], { on: { 'node:miss': ({ cause }) => causes.push(cause) } });
    expect(causes).toEqual(['arguments']);
    expect([...entries.values()].filter((entry) => Buffer.from(entry).includes('a secret'))).toEqual([]);
  });
});
