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
          const text = String(i === editedAt ? 9 : leaf).repeat(isLarge ? 3000 : 1);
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
    'makes no wrong entry, if it is %s',
    async (kind) => {
      const { engine, pure, impure } = setUp();
      const buffer = Uint8Array.of(1);
      // It has its first contents again by the time that the call returns.
      const first = pure('first', async (bytes) => {
        buffer[0] = 2;
        await turn();
        const seen = bytes[0];
        buffer[0] = 1;
        return seen;
      });
      const graph = new Graph();
      const maker = (kind === 'a pure value' ? pure : impure)('make', () => buffer);
      const source = kind === 'an input' ? graph.input('x') : kind === 'a constant' ? buffer : graph.add(maker, []);
      graph.add(first, [source]);
      await engine.run(graph, { inputs: { x: buffer } });
      expect(await engine.call(first, [Uint8Array.of(1)])).toBe(1);
    },
  );

  test('gives each item of a stream its own value, though the source reuses its buffer', async () => {
    const { engine, pure } = setUp();
    const first = pure('first', (bytes) => turn().then(() => bytes[0]), { concurrency: 1 });
    const graph = new Graph();
    const node = graph.add(first, [graph.input('chunk')]);
    const chunk = new Uint8Array(1);
    function* chunks() {
      for (chunk[0] of [1, 2, 1, 3]) yield { chunk };
    }
    for await (const item of engine.stream(graph, chunks())) expect(item.ok).toBe(true);
    for (const byte of [1, 2, 3])
      expect((await engine.run(graph, { inputs: { chunk: Uint8Array.of(byte) } })).get(node)).toBe(byte);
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
