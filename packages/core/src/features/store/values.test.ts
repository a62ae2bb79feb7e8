import { Graph } from 'dagwright';
import { registerClass } from 'dagwright/transports';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { failureOf, setUp } from './fixtures/set-up.js';

describe('equal values have equal keys', () => {
  /** Whether the second is a hit after the first. */
  async function areOneCall(first: unknown, second: unknown) {
    const { engine, pure, ran } = setUp();
    const f = pure('f', () => 0);
    for (const value of [first, second]) await engine.call(f, [value]);
    return ran().length === 1;
  }

  test('whichever of their parts are shared, and other values have other keys', async () => {
    const part = fc.record({ leaf: fc.nat(3), isLarge: fc.boolean(), uses: fc.array(fc.nat(), { maxLength: 3 }) });
    const parts = fc.array(part, { minLength: 1, maxLength: 7 });
    const property = fc.asyncProperty(parts, fc.nat(), fc.boolean(), async (shapes, edited, isCyclic) => {
      const build = (isShared: boolean, editedAt = -1) => {
        const made: unknown[] = [];
        const make = (i: number): unknown => {
          const { leaf, isLarge, uses } = shapes[i];
          const text = String(i === editedAt ? 9 : leaf).repeat(isLarge ? 150 : 1);
          return (isShared && made[i]) || (made[i] = [text, ...(i === 0 ? [] : uses.map((use) => make(use % i)))]);
        };
        const inner: any = { before: make(0) };
        const root = { first: make(shapes.length - 1), inner, rest: shapes.map((_, i) => make(i)), again: inner };
        if (isCyclic) Object.assign(inner, { root, self: inner });
        return root;
      };
      expect(await areOneCall(build(true), build(false))).toBe(true);
      expect(await areOneCall(build(true), build(true, edited % shapes.length))).toBe(false);
    });
    await fc.assert(property, { seed: 15, numRuns: 100 });
  });

  test('though written out they would have no end', async () => {
    const tower = (bottom: number) => Array.from({ length: 200 }).reduce((below) => [below, below], [bottom]);
    const twoTowers = Array.from({ length: 200 }).reduce<unknown[]>(
      ([a, b]) => [
        [a, b],
        [b, a],
      ],
      [[1], [1]],
    );
    expect([await areOneCall(tower(1), twoTowers[0]), await areOneCall(tower(1), tower(2))]).toEqual([true, false]);
  });

  test('and cycles of other shapes have others', async () => {
    const loopTo = (depth: number) => {
      const chain: any[] = [{}, {}, {}];
      chain.forEach((link, i) => (link.next = chain[i + 1] ?? chain[depth]));
      return chain[0];
    };
    expect([await areOneCall(loopTo(1), loopTo(1)), await areOneCall(loopTo(1), loopTo(2))]).toEqual([true, false]);
  });

  test('in the inputs and constants of a job', async () => {
    const { engine, impure, ran } = setUp();
    const tags = ['a'];
    for (const config of [
      { build: tags, test: tags },
      { build: ['a'], test: ['a'] },
    ]) {
      const graph = new Graph();
      graph.add(impure('f', String), [config, graph.input('x')]);
      await engine.run(graph, { inputs: { x: config }, resume: 'job' });
    }
    expect(ran()).toHaveLength(1);
  });
});

describe('an argument that changes', () => {
  const turn = () => new Promise(setImmediate);

  test.for(['an input', 'a constant', 'an impure value', 'a pure value'])(
    'while its call runs makes a warning and no entry, if it is %s',
    async (kind) => {
      const { engine, pure, impure, warnings } = setUp();
      const buffer = Uint8Array.of(1);
      const first = pure('first', async (bytes) => {
        buffer[0] = 2;
        await turn();
        return bytes[0];
      });
      const twice = pure('twice', (n) => 2 * n);
      const run = async (bytes: Uint8Array) => {
        const graph = new Graph();
        const maker = (kind === 'a pure value' ? pure : impure)('make', () => bytes);
        const source = kind === 'an input' ? graph.input('x') : kind === 'a constant' ? bytes : graph.add(maker, []);
        const last = graph.add(twice, [graph.add(first, [source])]);
        return (await engine.run(graph, { inputs: { x: bytes } })).get(last);
      };
      expect([await run(buffer), await run(Uint8Array.of(1))]).toEqual([4, 2]);
      expect(warnings.map(({ message }) => message)).toEqual([expect.stringMatching(/an argument was written to/)]);
    },
  );

  test("makes no wrong entry, though a stream's source puts it back before the call ends", async () => {
    const { engine, pure } = setUp();
    let read!: () => void;
    let end!: () => void;
    const [mayRead, mayEnd] = [new Promise<void>((go) => (read = go)), new Promise<void>((go) => (end = go))];
    const first = pure('first', async ({ bytes }) => {
      await mayRead;
      const seen = bytes[0];
      await mayEnd;
      return seen;
    });
    const graph = new Graph();
    graph.add(first, [graph.input('chunk')]);
    const bytes = new Uint8Array(1);
    async function* chunks() {
      for (const [byte, after] of [[1], [2, read], [1, end]] as const) {
        bytes[0] = byte;
        yield { chunk: { bytes } };
        for (let i = 0; i < 5; i++) await turn();
        after?.();
        await turn();
      }
    }
    for await (const item of engine.stream(graph, chunks())) expect(item.ok).toBe(true);
    for (const byte of [1, 2]) expect(await engine.call(first, [{ bytes: Uint8Array.of(byte) }])).toBe(byte);
  });

  test('makes none if it is large, and is used too often to be looked at each time', async () => {
    const { engine, pure } = setUp();
    const table = new Uint8Array(4 << 20);
    const look = pure('look', (bytes, i) => (bytes === table && i === 60 && table.fill(1), bytes[0]));
    const run = async (bytes: Uint8Array) => {
      const graph = new Graph();
      const nodes = Array.from({ length: 100 }, (_, i) => graph.add(look, [bytes, i]));
      const result = await engine.run(graph);
      return nodes.map((node) => result.get(node));
    };
    expect(await run(table)).toContain(1);
    expect((await run(new Uint8Array(4 << 20))).slice(61)).toEqual(Array(39).fill(0));
  });

  test('makes none for the users of a hit that is lost, and is made again from it', async () => {
    const { engine, pure, entries } = setUp();
    const [pad, read] = [pure('pad', (bytes) => String(bytes[0]).padStart(2000)), pure('read', Number)];
    await engine.call(pad, [Uint8Array.of(1)]);
    for (const [key, entry] of entries) if (entry.length > 2000) entries.delete(key);
    const graph = new Graph();
    const node = graph.add(read, [graph.add(pad, [graph.input('x')])]);
    const x = Uint8Array.of(1);
    expect((await engine.run(graph, { inputs: { x }, on: { 'run:start': () => x.fill(2) } })).get(node)).toBe(2);
    expect((await engine.run(graph, { inputs: { x: Uint8Array.of(1) } })).get(node)).toBe(1);
  });

  test('is cached as it was, if only a synchronous call itself wrote to it', async () => {
    const { engine, pure, ran, warnings } = setUp();
    const sort = pure('sort', (list) => Object.assign(list, list.toSorted()));
    for (let run = 0; run < 2; run++) expect(await engine.call(sort, [[2, 1]])).toEqual([1, 2]);
    expect([ran().length, warnings]).toEqual([1, []]);
  });

  test.for([1, 5000])('is seen changed after an effect, if it is a hit of %i bytes', async (length) => {
    const { engine, pure, impure } = setUp();
    const [make, last] = [pure('make', () => ['.'.repeat(length)]), pure('last', (list) => list.at(-1))];
    for (const added of ['a', 'b', 'c']) {
      const graph = new Graph();
      const list = graph.add(make, []);
      const pushed = graph.add(
        impure('push', (items) => void items.push(added)),
        [list],
      );
      const node = graph.add(last, [list, pushed]);
      expect((await engine.run(graph)).get(node)).toBe(added);
    }
  });

  test.for(['an input', 'a constant', 'a pure value'])(
    'is seen changed after the effect, if it is %s',
    async (kind) => {
      const { engine, pure, impure } = setUp();
      const count = pure('count', (list) => list.length);
      for (const added of [1, 2, 1]) {
        const list: number[] = [];
        const graph = new Graph();
        const source =
          kind === 'an input' ? graph.input('x') : kind === 'a constant' ? list : graph.add(pure('make', Array.of), []);
        const before = graph.add(count, [source]);
        const fill = impure('fill', (items) => void items.push(...Array(added).fill(0)));
        const after = graph.add(count, [source, graph.add(fill, [source, before])]);
        const last = graph.add(pure('same', Number), [after]);
        const result = await engine.run(graph, { inputs: { x: list }, outputs: [before, last] });
        expect([result.get(before), result.get(last)]).toEqual([0, added]);
      }
    },
  );
});

test('a cached call gets the very objects that it was given', async () => {
  const { engine, pure } = setUp();
  const list = [{}, {}];
  expect(
    await engine.call(
      pure('find', (items, item) => items.indexOf(item)),
      [list, list[1]],
    ),
  ).toBe(1);
});

test("the children of a stream's items have their own item's objects in their keys", async () => {
  const { engine, pure } = setUp();
  const get = pure('get', (_, { n }) => n);
  const graph = new Graph();
  const node = graph.each(get, [0], { with: [graph.input('x')] });
  const values = [];
  for await (const item of engine.stream(
    graph,
    [1, 2, 3].map((n) => ({ x: { n } })),
  ))
    values.push(item.result!.get(node));
  expect(values).toEqual([[1], [2], [3]]);
});

describe('an instance of a registered class', () => {
  class Point {
    constructor(public x: unknown) {}
  }
  class Money {
    readonly #cents: bigint;
    constructor(cents: bigint) {
      this.#cents = cents;
    }
    get cents() {
      return this.#cents;
    }
  }
  class Refusal extends RangeError {}
  class Hidden {
    readonly #n = Math.random();
    read() {
      return this.#n;
    }
  }
  registerClass(Point);
  registerClass(Refusal);
  registerClass(Hidden);
  registerClass(Money, { encode: ({ cents }) => ({ cents }), decode: ({ cents }) => new Money(cents) });

  test.for([undefined, 'job'])('comes back as one, with resume: %s', async (resume) => {
    const { engine, pure, impure, ran } = setUp();
    const make = (resume ? impure : pure)('make', (given) => {
      const point = new Point(given);
      return { point, again: point, given, refusal: new Refusal('no') };
    });
    const graph = new Graph();
    const node = graph.add(make, [graph.input('x')]);
    await engine.run(graph, { resume, inputs: { x: new Money(5n) } });
    const { point, again, given, refusal } = (await engine.run(graph, { resume, inputs: { x: new Money(5n) } })).get(
      node,
    );
    expect([ran().length, point instanceof Point, again === point, point.x === given, given.cents]).toEqual([
      1,
      true,
      true,
      true,
      5n,
    ]);
    expect([refusal instanceof Refusal, refusal.message]).toEqual([true, 'no']);
  });

  test('has a key for its class and its contents', async () => {
    const { engine, pure, ran } = setUp();
    const f = pure('f', () => 0);
    const values = [new Point(1), new Point(2), { x: 1 }, new Money(1n), new Money(2n), { cents: 1n }];
    for (const value of [...values, ...values]) await engine.call(f, [value]);
    expect(ran()).toHaveLength(values.length);
  });

  test('is not stored if it has private fields and no `encode`', async () => {
    const { engine, pure, warnings } = setUp();
    const read = pure('read', (hidden) => hidden.read());
    for (const hidden of [new Hidden(), new Hidden()]) expect(await engine.call(read, [hidden])).toBe(hidden.read());
    expect(warnings[0].message).toMatch(/Hidden, which needs "encode" and "decode"/);
  });

  test('nor if it has methods, and no fields to tell it by', async () => {
    const secrets = new WeakMap<object, number>();
    class Opaque {
      read() {
        return secrets.get(this);
      }
    }
    registerClass(Opaque);
    const { engine, pure } = setUp();
    const read = pure('read', (opaque) => opaque.read());
    for (const secret of [1, 2]) {
      const opaque = new Opaque();
      secrets.set(opaque, secret);
      expect(await engine.call(read, [opaque])).toBe(secret);
    }
  });

  test('that cannot be decoded is a miss in the cache, and an error that names it in a job', async () => {
    class Fragile {}
    let isBroken = false;
    registerClass(Fragile, { encode: () => 0, decode: () => (isBroken ? JSON.parse('') : new Fragile()) });
    const { engine, pure, ran } = setUp();
    const graph = new Graph();
    graph.add(
      pure('make', () => new Fragile()),
      [],
    );
    await engine.run(graph, { resume: 'job' });
    isBroken = true;
    await engine.run(graph);
    expect(ran()).toHaveLength(2);
    expect(await failureOf(engine.run(graph, { resume: 'job' }))).toMatchObject({
      code: 'NOT_CLONEABLE',
      message: expect.stringMatching(/instance of "Fragile", whose "decode" threw/),
    });
  });
});
