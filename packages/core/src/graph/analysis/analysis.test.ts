import { inspect } from 'node:util';
import { Graph, properties, ref, task, type Node } from 'dagwright';
import { describe, expect, test } from 'vitest';

const light = task({ name: 'light', effort: 2, size: 10, run: (..._args: unknown[]) => 0 });
const heavy = task({ name: 'heavy', effort: 7, size: 100, run: (..._args: unknown[]) => 0 });
const ids = (nodes: Node[]) => nodes.map(({ id }) => id);

/** x feeds a and b, which both feed c. b also feeds d, twice. c comes first, so the graph needs sorting. */
function sample() {
  const graph = new Graph();
  const x = graph.input('x', { size: 4 });
  const c = graph.add(light, [[ref('a'), ref('b')]], { id: 'c' });
  const a = graph.add(light, [x], { id: 'a' });
  const b = graph.add(heavy, [x, 'constant'], { id: 'b' });
  const d = graph.add(light, [b, b], { id: 'd', effort: 3 });
  return { graph, x, a, b, c, d };
}

describe('properties', () => {
  test('sum over nodes and over each use of a node', () => {
    expect(properties(sample().graph)).toEqual({
      nodes: 5,
      inputs: 1,
      edges: 6,
      effort: 14,
      data: 318,
      intensity: 14 / 318,
      criticalPath: 10,
      levels: 3,
      width: 2,
      tasks: { light: 3, heavy: 1 },
    });
  });

  test('of an empty graph are zero', () => {
    expect(properties(new Graph())).toMatchObject({ nodes: 0, intensity: 0, criticalPath: 0, width: 0, tasks: {} });
  });

  test('count an edge by its own size, and a task by any name', () => {
    const graph = new Graph();
    graph.add(task({ name: '__proto__', run: (_value: unknown) => 0 }), [graph.add(heavy, [])], { edgeSizes: [5] });
    expect(properties(graph).data).toBe(5);
    expect(Object.keys(properties(graph).tasks)).toEqual(['heavy', '__proto__']);
  });

  test('are refused for what is not a graph', () => {
    expect(() => properties({} as Graph)).toThrow('properties() takes a Graph, not an object.');
  });
});

describe('queries', () => {
  test('give each neighbour once, by handle or by id', () => {
    const { graph, a, b, c } = sample();
    expect(ids(graph.argumentsOf('d'))).toEqual(['b']);
    expect(ids(graph.usersOf(b))).toEqual(['c', 'd']);
    expect(ids(graph.siblingsOf(c))).toEqual(['d']);
    expect(ids(graph.partnersOf(b))).toEqual(['a']);
    expect(graph.argumentsOf(c)[0]).toBe(a);
    expect(() => graph.usersOf('nobody')).toThrow(expect.objectContaining({ code: 'UNKNOWN_NODE' }));
  });

  test('follow the graph as it grows', () => {
    const { graph, c } = sample();
    expect([ids(graph.entryNodes()), ids(graph.exitNodes()), graph.isConnected()]).toEqual([['x'], ['c', 'd'], true]);
    const e = graph.add(light, [1], { id: 'e' });
    expect([ids(graph.entryNodes()), graph.isConnected()]).toEqual([['x', 'e'], false]);
    graph.add(light, [c, e], { id: 'f' });
    expect([ids(graph.exitNodes()), graph.isConnected()]).toEqual([['d', 'f'], true]);
    expect(ids(graph.topologicalOrder())).toEqual(['x', 'a', 'b', 'c', 'd', 'e', 'f']);
  });

  test('do not recurse over a long chain', () => {
    const graph = new Graph();
    let last = graph.input('x');
    for (let i = 0; i < 200_000; i++) last = graph.add(light, [last]);
    expect(properties(graph.subgraph([last]).copy()).criticalPath).toBe(400_000);
    expect(graph.isConnected()).toBe(true);
  });
});

test('a subgraph has what its outputs need, under the same handles', () => {
  const { graph, a, b, d } = sample();
  const part = graph.subgraph([d, 'b']);
  expect(ids(part.topologicalOrder())).toEqual(['x', 'b', 'd']);
  expect([part.has(b), part.has(a), part.has('c')]).toEqual([true, false, false]);
  expect(part.view().defaultOutputs()).toEqual([1, 2]);
});

test('a subgraph keeps nodes together that were collocated with one that it leaves out', () => {
  const graph = new Graph();
  const anchor = graph.add(light, [], { pin: 'gpu-box' });
  const followers = ['a', 'b'].map((id) => graph.add(light, [], { id, collocate: anchor }));
  const view = graph.subgraph(followers).view();
  expect([view.settings(0), view.settings(1)]).toMatchObject([
    { pin: 'gpu-box', collocate: undefined },
    { pin: 'gpu-box', collocate: 0 },
  ]);
});

test('a copy grows apart from its original', () => {
  const { graph, d } = sample();
  const copy = graph.copy();
  expect(properties(copy)).toEqual(properties(graph));
  copy.add(light, [d], { id: 'in copy' });
  const later = graph.add(heavy, [d], { id: 'in original' });
  expect([ids(copy.usersOf(d)), ids(graph.usersOf(d)), copy.has(later)]).toEqual([['in copy'], ['in original'], false]);
});

test.each([false, true])('the footprint is near the memory that a graph takes (with ids: %s)', (withIds) => {
  const used = () => {
    for (let round = 0; round < 3; round++) globalThis.gc!();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return heapUsed + arrayBuffers;
  };
  const before = used();
  const graph = new Graph();
  let last = graph.input('x');
  for (let i = 0; i < 200_000; i++) last = graph.add(light, [last, i], withIds ? { id: `node-${i}` } : undefined);
  const ratio = (used() - before) / graph.footprint();
  expect(ratio).toBeGreaterThan(0.7);
  expect(ratio).toBeLessThan(1.4);
});

test('a graph prints as a summary, even when it is not valid', () => {
  const { graph } = sample();
  expect(inspect(graph).split('\n')).toEqual([
    'Graph of 5 nodes (1 input) and 6 edges',
    '  effort  14, with 10 on the critical path',
    '  data    318 bytes, intensity 0.04403',
    '  shape   3 levels, width 2',
    '  tasks   light × 3, heavy × 1',
  ]);
  graph.add(light, [ref('missing')]);
  expect(String(graph)).toMatch(/^Graph that is not valid: .* uses "missing"/);
});
