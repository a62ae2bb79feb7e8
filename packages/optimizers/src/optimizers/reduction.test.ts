import { Graph, task, type NodeOptions } from 'dagwright';
import { optimize, reduction, Rewriter } from 'dagwright/optimizers';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { f, g, graphs, impure, settingsOf, snapshot, valuesOf } from '../fixtures/graphs.js';

class Secret {
  readonly #value: number;
  constructor(value: number) {
    this.#value = value;
  }
  read() {
    return this.#value;
  }
}

function cyclic(value: number): object {
  const object: Record<string, unknown> = { value };
  return Object.assign(object, { self: object });
}

function nested(depth: number): unknown {
  let list: unknown = 0;
  for (let level = 0; level < depth; level++) list = [list];
  return list;
}

describe.each([
  ['in one pass', (graph: Graph) => optimize(graph, reduction())],
  ['step by step', (graph: Graph) => optimize(new Rewriter(graph), reduction())],
])('reduction %s', (_, reduce) => {
  function mergesConstants(first: unknown, second: unknown): boolean {
    const graph = new Graph();
    const x = graph.input('x');
    for (const constant of [first, second]) graph.add(f, [x, constant]);
    return reduce(graph).size === 2;
  }

  function reduceTwins(options: NodeOptions[], callee = f): Graph {
    const graph = new Graph();
    options.forEach((own, index) => graph.add(callee, [], { ...own, id: `n${index}` }));
    return reduce(graph);
  }

  test.each<[string, unknown, unknown]>([
    ['a number and a string', 1, '1'],
    ['a number and a bigint', 1, 1n],
    ['the two zeros', 0, -0],
    ['the two zeros in arrays', [0], [-0]],
    ['the two zeros in typed arrays', Float64Array.of(0), Float64Array.of(-0)],
    ['null and undefined', null, undefined],
    ['a hole and undefined', Object.assign([], { length: 1 }), [undefined]],
    ['arrays with other properties', Object.assign([1], { unit: 'm' }), Object.assign([1], { unit: 's' })],
    ['keys in another order', { a: 1, b: 2 }, { b: 2, a: 1 }],
    ['the same bytes of two types', Uint8Array.of(1), Int8Array.of(1)],
    ['a Buffer and a Uint8Array', Buffer.of(1), Uint8Array.of(1)],
    ['two maps', new Map([[1, 2]]), new Map([[1, 3]])],
    ['two dates', new Date(1), new Date(2)],
    ['two patterns', /a/, /a/i],
    ['two symbols', Symbol('a'), Symbol('a')],
    ['two functions', () => 1, () => 1],
    ['instances with private state', new Secret(1), new Secret(2)],
    ['cyclic objects', cyclic(1), cyclic(2)],
  ])('never merges %s', (_, first, second) => {
    expect(mergesConstants(first, second)).toBe(false);
    expect(mergesConstants(first, first)).toBe(true);
  });

  test.each<[string, () => unknown]>([
    ['NaN', () => NaN],
    ['bigints', () => 2n ** 80n],
    ['long strings', () => 'a'.repeat(1000)],
    ['nested data', () => ({ list: [1, { set: new Set(['a']) }], at: new Date(5), map: new Map([[1, [2]]]) })],
    ['binary data', () => [Float64Array.of(1, NaN), Buffer.from('abc'), new ArrayBuffer(3)]],
    ['very deep data', () => nested(20_000)],
  ])('merges equal %s', (_, make) => {
    expect(mergesConstants(make(), make())).toBe(true);
  });

  test('never merges arguments in another order or shape, another task of one name, or impure calls', () => {
    const graph = new Graph();
    const [x, y] = [graph.input('x'), graph.input('y')];
    for (const args of [[x, y], [y, x], [[x, y]], [[x], y], [{ x, y }], [{ a: x, b: y }], [x], [x, undefined]]) {
      graph.add(f, args);
    }
    graph.add(task({ name: 'f', pure: true, run: (..._args: unknown[]) => 0 }), [x, y]);
    const plain = (value: unknown) => value;
    for (const callee of [impure, impure, plain, plain]) graph.add(callee as typeof impure, [x]);
    expect(snapshot(reduce(graph))).toEqual(snapshot(graph));
  });

  test('turns g(a, b) into g(a, a), and keeps the handle and id of b', () => {
    const graph = new Graph();
    const [a, b] = [graph.add(f, [1]), graph.add(f, [1])];
    const user = graph.add(g, [a, b]);
    const reduced = reduce(graph);
    expect(snapshot(reduced).edges).toEqual([
      [a.id, user.id],
      [a.id, user.id],
    ]);
    expect(valuesOf(reduced, [user, b, b.id])).toEqual(['g[f[1],f[1]]', 'f[1]', 'f[1]']);
    expect(graph.size).toBe(3);
  });

  test.each<NodeOptions>([{ cost: { gpu: 1 } }, { pin: 'a' }, { retries: 3 }, { timeout: 50 }, { priority: 2 }])(
    'keeps %o, whichever node has it',
    (options) => {
      for (const pair of [
        [options, {}],
        [{}, options],
        [options, options],
      ]) {
        const reduced = reduceTwins(pair);
        expect([reduced.size, settingsOf(reduced, 'n1')]).toMatchObject([1, options]);
      }
    },
  );

  test.each<NodeOptions[]>([
    [{ pin: 'a' }, { pin: 'b' }],
    [{ pin: 'a' }, { cost: { gpu: 1 } }],
    [{ timeout: 5 }, { timeout: 50 }],
  ])('does not merge %o with %o', (first, second) => {
    const reduced = reduceTwins([{}, first, second, second, first]);
    expect([reduced.size, settingsOf(reduced, 'n4'), settingsOf(reduced, 'n3')]).toMatchObject([2, first, second]);
  });

  test("does not merge a node that replaces its task's pin with one that has it", () => {
    const pinned = task({ name: 'pinned', pure: true, pin: 'a', run: (..._args: unknown[]) => '' });
    const reduced = reduceTwins([{}, { pin: 'b' }, { pin: 'a' }], pinned);
    expect([reduced.size, ...['n1', 'n2'].map((id) => settingsOf(reduced, id).pin)]).toEqual([2, 'b', 'a']);
  });

  test('does not tie two workers together through collocation', () => {
    const graph = new Graph();
    const free = graph.add(f, []);
    const users = ['a', 'b'].map((pin) => graph.add(g, [pin], { pin, collocate: graph.add(f, []) }));
    const reduced = reduce(graph);
    expect(users.map((user) => settingsOf(reduced, user).collocate)).toEqual([reduced.view().find(free), 2]);
  });

  test('leaves nothing to reduce in any graph, and keeps its values', () => {
    const property = fc.property(graphs, (graph) => {
      const reduced = reduce(graph);
      const nodes = graph.topologicalOrder();
      expect(valuesOf(reduced, nodes)).toEqual(valuesOf(graph, nodes));
      expect(new Rewriter(reduced).operations('reduce')).toHaveLength(0);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  test('takes two long chains, and a node with a long list', () => {
    const graph = new Graph();
    const chain = [graph.input('x'), graph.node('x')];
    for (let i = 0; i < 40_000; i++) chain.push(graph.add(f, [chain[i]]));
    graph.add(g, [chain]);
    expect(reduce(graph).size).toBe(20_002);
  });
});
