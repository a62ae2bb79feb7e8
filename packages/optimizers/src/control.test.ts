import { createEngine, expansion, Graph, properties, type Trace, type TraceAttempt } from 'dagwright';
import { createProblem } from 'dagwright/core';
import {
  applyMeasurements,
  globalMetric,
  optimize,
  randomWalk,
  reduction,
  Rewriter,
  runDuration,
  split,
} from 'dagwright/optimizers';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { f, g, impure } from './fixtures/graphs.js';

const twice = expansion({
  name: 'twice',
  build: (child, value: unknown) => [child.add(f, [value]), child.add(f, [value])],
});
const outputsOf = (graph: Graph) =>
  graph
    .view()
    .defaultOutputs()
    .map((node) => graph.view().id(node));

test.each(['after', 'when', 'fallback', 'always', 'transient', 'expansion'] as const)(
  'a node with %s is neither merged nor copied',
  (name) => {
    const graph = new Graph();
    const x = graph.input('x');
    const options = { after: [x], when: x, fallback: () => '', always: true, transient: true };
    const add = () => (name === 'expansion' ? graph.add(twice, [x]) : graph.add(f, [x], { [name]: options[name] }));
    const pair = [add(), add()];
    graph.add(impure, pair);
    graph.add(impure, pair);
    expect(new Rewriter(graph).operations()).toHaveLength(0);
    for (const optimizer of [reduction(), split()]) expect(optimize(graph, optimizer).size).toBe(graph.size);
  },
);

test('an "after" gets no copy of its own', () => {
  const graph = new Graph();
  const shared = graph.add(f, [], { id: 'shared' });
  graph.add(impure, [], { id: 'later', after: [shared] });
  graph.add(impure, [shared], { id: 'one' });
  expect(new Rewriter(graph).operations()).toHaveLength(0);
  graph.add(impure, [shared], { id: 'two' });
  const rewritten = optimize(graph, split());
  expect([rewritten.size, outputsOf(rewritten)]).toEqual([5, ['later', 'one', 'two']]);
});

/** Steps that use, follow and are conditional on the few before them. */
const back = fc.array(fc.nat(3), { maxLength: 2 });
const controlled = fc
  .array(fc.record({ kind: fc.nat(11), used: back, other: fc.nat(3) }), { minLength: 1, maxLength: 12, size: 'max' })
  .map((steps) => {
    const graph = new Graph();
    const nodes = [graph.add(g, [])];
    const at = (distance: number) => nodes[Math.max(0, nodes.length - 1 - distance)];
    for (const { kind, used, other } of steps) {
      const [args, after] = [used.map(at), [at(other)]];
      const add = [
        () => graph.add(f, args, { after }),
        () => graph.add(f, args, { when: at(other) }),
        () => graph.add(impure, args, { after, always: true }),
        () => graph.add(impure, args, { always: true }),
        () => graph.add(twice, [args]),
        () => graph.field(at(other), 0),
        () => graph.add(f, [{ deep: [args] }]),
      ][kind];
      nodes.push((add?.() ?? graph.add(f, args)) as (typeof nodes)[0]);
    }
    return graph;
  });

test('rewrites keep the values, the default outputs, the clean-up of each output, and right totals', async () => {
  const engine = createEngine();
  const cleanUpOf = (graph: Graph, id: string) => properties(graph.subgraph([id])).tasks.impure;
  const property = fc.asyncProperty(controlled, fc.nat(), async (graph, seed) => {
    const rewriter = new Rewriter(graph);
    optimize(rewriter, randomWalk({ seed }), { steps: 12 });
    expect(properties(rewriter.graph)).toMatchObject({ ...rewriter.totals, intensity: expect.any(Number) });
    const ids = outputsOf(graph);
    const expected = await engine.run(graph);
    for (const rewritten of [rewriter.graph, optimize(graph, reduction())]) {
      expect(new Set(outputsOf(rewritten))).toEqual(new Set(ids.map((id) => rewritten.node(id).id)));
      expect(ids.map((id) => cleanUpOf(rewritten, id))).toEqual(ids.map((id) => cleanUpOf(graph, id)));
      const result = await engine.run(rewritten);
      expect(ids.map((id) => result.get(id))).toEqual(ids.map((id) => expected.get(id)));
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 400 });
});

test('to estimators and planners, "after" and "when" are edges that carry nothing, and an expansion is one node', () => {
  const graph = new Graph();
  const [a, b] = [graph.add(f, []), graph.add(g, [])];
  graph.field(graph.add(twice, [a], { when: b, after: [a, b], effort: 10, size: 4 }), 0);
  expect(globalMetric({ effort: 0 }).estimate(graph)).toBe(8 + 4);
  expect(runDuration({ workers: 2 }).estimate(graph)).toBe(5 + 10 + 1);
  expect(createProblem(graph, { workers: [{ id: 'w' }] }).nodes.map((node) => node.arguments)).toEqual([
    [],
    [],
    [
      { node: 0, size: 8 },
      { node: 1, size: 0 },
    ],
    [{ node: 2, size: 4 }],
  ]);
});

test('an expansion is measured with all below it, and neither a fallback nor a spared call counts', () => {
  const graph = new Graph();
  const whole = graph.add(twice, [1], { id: 'whole' });
  graph.add(g, [], { id: 'plain' });
  graph.add(f, [], { id: 'soft', fallback: () => '' });
  graph.add(f, [], { id: 'spared', when: whole });
  graph.expand([], () => 0, { id: 'broken' });
  const node = (id: string, more = {}) => ({ id, task: 'any', cost: {}, arguments: [], ...more });
  const ran = (index: number, start: number, end: number, more = {}): TraceAttempt => ({
    node: index,
    worker: 0,
    attempt: 1,
    ready: start,
    start,
    end,
    outcome: 'done',
    ...more,
  });
  const nodes = [
    node('whole'),
    node('plain'),
    node('soft'),
    node('spared', { notCalled: true, size: 0 }),
    node('broken'),
  ];
  nodes.push(node('whole/a', { parent: 0 }), node('whole/a/b', { parent: 5 }), node('broken/a', { parent: 4 }));
  const attempts = [ran(0, 0, 1), ran(5, 1, 3), ran(6, 3, 103), ran(1, 0, 10), ran(4, 0, 1)];
  attempts.push(ran(2, 0, 1, { outcome: 'failed' }), ran(2, 1, 1, { attempt: 2, fallback: true }));
  const view = applyMeasurements(graph, { nodes, attempts } as unknown as Trace).view();
  expect(Array.from(view.order, (each) => view.effort(each))).toEqual([103, 10, 6, 6, 2]);
  expect([view.valueSize(3), view.control(3)?.hasCondition, view.isExpansion(0)]).toEqual([8, true, true]);
});
