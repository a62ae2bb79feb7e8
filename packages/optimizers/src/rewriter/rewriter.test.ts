import { inspect } from 'node:util';
import { Graph, properties, type Diff, type Operation } from 'dagwright';
import { effectOf, globalMetric, Rewriter } from 'dagwright/optimizers';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { f, g, graphs, impure, ladder, settingsOf, snapshot, valuesOf } from '../fixtures/graphs.js';

const STALE = expect.objectContaining({ code: 'STALE_OPERATION' });
const named = (operations: readonly Operation[]) => operations.map(({ kind, node }) => `${kind} ${node}`);

/** a and b are equal, and c and d both use a. */
function sample(): Graph {
  const graph = new Graph();
  const x = graph.input('x', { size: 2 });
  const [a, b] = ['a', 'b'].map((id) => graph.add(f, [x], { id }));
  graph.add(g, [a, b], { id: 'c' });
  graph.add(impure, [a], { id: 'd' });
  return graph;
}

test('a reduction yields its diff, and its pop the reverse', () => {
  const rewriter = new Rewriter(sample());
  const diff = rewriter.push(rewriter.operations('reduce')[0]);
  expect(diff).toEqual({
    added: { nodes: [], edges: [['a', 'c']] },
    removed: {
      nodes: ['b'],
      edges: [
        ['b', 'c'],
        ['x', 'b'],
      ],
    },
    change: { nodes: -1, edges: -1, effort: -3, data: -2, intensity: 10 / 26 - 13 / 28 },
  });
  expect(rewriter.pop()).toMatchObject({ added: diff.removed, removed: diff.added, change: { nodes: 1, effort: 3 } });
  expect(rewriter.pop()).toBeUndefined();
});

test('a split gives each user one copy, under an id that is free', () => {
  const graph = new Graph();
  const a = graph.add(f, [], { id: 'a' });
  for (const id of ['b', 'c', 'a~1']) graph.add(impure, [a, a], { id });
  const rewriter = new Rewriter(graph);
  expect(rewriter.push(rewriter.operations()[0]).added.nodes).toEqual(['a~1~', 'a~2']);
  expect(['b', 'c', 'a~1'].map((id) => String(rewriter.graph.argumentsOf(id)))).toEqual(['a', 'a~1~', 'a~2']);
  expect(rewriter.operations('split')).toHaveLength(0);
});

test('the copies of a split keep its cost, pin, retries and timeout', () => {
  const graph = new Graph();
  const settings = { cost: { gpu: 1 }, pin: 'box', retries: 2, timeout: 50, priority: 3 };
  const shared = graph.add(f, [], settings);
  const users = [1, 2].map((n) => graph.add(g, [shared, n]));
  const rewriter = new Rewriter(graph);
  rewriter.push(rewriter.operations()[0]);
  expect(rewriter.graph.size).toBe(4);
  for (const user of users)
    expect(settingsOf(rewriter.graph, rewriter.graph.argumentsOf(user)[0])).toMatchObject(settings);
});

test('inputs, impure nodes and plain functions are never split', () => {
  const graph = new Graph();
  const shared = [graph.input('x'), graph.add(impure, []), graph.add(() => 1)];
  graph.add(f, shared);
  graph.add(g, shared);
  expect(new Rewriter(graph).operations()).toEqual([]);
});

describe('an operation is refused, and changes nothing', () => {
  test('when it was pushed already, or comes from another rewriter', () => {
    const graph = sample();
    const rewriter = new Rewriter(graph);
    const [reduce] = rewriter.operations();
    rewriter.push(reduce);
    const before = snapshot(rewriter.graph);
    expect(() => rewriter.push(reduce)).toThrow(STALE);
    expect(() => rewriter.push(new Rewriter(graph).operations('split')[0])).toThrow(
      /split node "a" comes from another/,
    );
    expect(() => rewriter.push({ kind: 'split', node: 'a' })).toThrow(/Expected an operation/);
    expect([rewriter.depth, snapshot(rewriter.graph)]).toEqual([1, before]);
  });

  test('when its node was a copy that a pop removed', () => {
    const rewriter = new Rewriter(ladder(2));
    const [first, second] = rewriter.operations('split');
    rewriter.push(first);
    const [ofCopy] = rewriter.operations('reduce');
    rewriter.pop();
    rewriter.push(second);
    expect(() => rewriter.push(ofCopy)).toThrow(STALE);
  });
});

test('the list of operations is an array that later pushes leave alone', () => {
  const rewriter = new Rewriter(sample());
  const list = rewriter.operations();
  rewriter.push(list[0]);
  rewriter.push(list[1]);
  expect([Array.isArray(list), list.length, list[2], list.at(-1)!.kind]).toEqual([true, 2, undefined, 'split']);
  expect(named(list)).toEqual(['reduce a', 'split a']);
  expect(inspect(rewriter.operations())).toBe("[ { kind: 'reduce', node: 'a' } ]");
  expect(JSON.stringify(rewriter.operations())).toBe('[{"kind":"reduce","node":"a"}]');
});

test('neither graph sees what is added to the other', () => {
  const graph = sample();
  const rewriter = new Rewriter(graph);
  graph.add(f, [graph.node('x')]);
  rewriter.graph.add(g, []);
  expect(snapshot(rewriter.graph)).toEqual(snapshot(sample()));
});

describe('on any walk of pushes and pops', () => {
  interface Visit {
    graph: Graph;
    rewriter: Rewriter;
    /** Undefined for a pop. */
    operation: Operation | undefined;
    move: () => Diff | undefined;
  }

  function walk(visit: (visit: Visit) => void): void {
    let pushes = 0;
    const moves = fc.array(fc.option(fc.nat(), { freq: 4 }), { maxLength: 15, size: 'max' });
    const property = fc.property(graphs, moves, (graph, choices) => {
      const rewriter = new Rewriter(graph);
      for (const choice of choices) {
        const operations = rewriter.operations();
        const operation = choice === null ? undefined : operations[choice % operations.length];
        if (operation !== undefined) pushes++;
        visit({ graph, rewriter, operation, move: () => (operation ? rewriter.push(operation) : rewriter.pop()) });
      }
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
    expect(pushes).toBeGreaterThan(500);
  }

  test('every node keeps its value and its constraints, and impure calls their number', () => {
    walk(({ graph, rewriter, move }) => {
      move();
      const nodes = graph.topologicalOrder();
      expect(valuesOf(rewriter.graph, nodes)).toEqual(valuesOf(graph, nodes));
      expect(properties(rewriter.graph).tasks.impure).toBe(properties(graph).tasks.impure);
      for (const node of nodes) {
        const [before, after] = [settingsOf(graph, node), settingsOf(rewriter.graph, node)];
        expect(after).toMatchObject({ cost: before.cost, pin: before.pin ?? after.pin });
        expect(after.retries).toBeGreaterThanOrEqual(before.retries);
        if (before.timeout < Infinity) expect(after.timeout).toBe(before.timeout);
        if (before.collocate !== undefined) expect(after.collocate).toBe(rewriter.graph.view().find('n0'));
      }
    });
  });

  test('a pop restores the graph, the totals and the list of operations exactly', () => {
    walk(({ rewriter, operation, move }) => {
      const state = () => [snapshot(rewriter.graph), rewriter.totals, named(rewriter.operations())];
      const before = state();
      move();
      if (operation === undefined) return;
      rewriter.pop();
      expect(state()).toEqual(before);
      move();
    });
  });

  test('a reset restores the original, and the same operations can be pushed again', () => {
    const stacks = new Map<Rewriter, Operation[]>();
    walk(({ graph, rewriter, operation, move }) => {
      move();
      const stack = stacks.get(rewriter) ?? [];
      stacks.set(rewriter, operation === undefined ? stack.slice(0, -1) : [...stack, operation]);
      const reached = snapshot(rewriter.graph);
      rewriter.reset();
      expect(snapshot(rewriter.graph)).toEqual(snapshot(graph));
      for (const again of stacks.get(rewriter)!) rewriter.push(again);
      expect(snapshot(rewriter.graph)).toEqual(reached);
    });
  });

  test('a diff is the difference between the graphs', () => {
    const sorted = (...lists: (readonly unknown[])[]) => lists.flat().map(String).sort();
    walk(({ rewriter, move }) => {
      const before = snapshot(rewriter.graph);
      const diff = move();
      if (diff === undefined) return;
      const after = snapshot(rewriter.graph);
      expect(sorted(before.nodes, diff.added.nodes)).toEqual(sorted(after.nodes, diff.removed.nodes));
      expect(sorted(before.edges, diff.added.edges)).toEqual(sorted(after.edges, diff.removed.edges));
    });
  });

  test('an estimated effect equals the measured one', () => {
    const estimator = globalMetric({ effort: 2, data: 0.5, intensity: -7 });
    walk(({ rewriter, operation, move }) => {
      const before = estimator.estimate(rewriter.graph);
      const estimated = operation && effectOf(estimator, rewriter, operation);
      move();
      expect(properties(rewriter.graph)).toMatchObject(rewriter.totals);
      if (estimated !== undefined) expect(estimated).toBeCloseTo(estimator.estimate(rewriter.graph) - before, 9);
    });
  });

  test('the list of operations is the one that a new rewriter finds', () => {
    const listed = (rewriter: Rewriter) => [
      named(rewriter.operations('split')).sort(),
      rewriter.operations('reduce').length,
    ];
    walk(({ rewriter, move }) => {
      move();
      expect(listed(rewriter)).toEqual(listed(new Rewriter(rewriter.graph)));
      expect(rewriter.operations().every((operation) => rewriter.canPush(operation))).toBe(true);
    });
  });
});
