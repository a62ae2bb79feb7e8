import { compile, createEngine, Graph, properties, task, type Optimizer } from 'dagwright';
import { annealing, greedy, optimize, randomWalk, reduction, runDuration, split } from 'dagwright/optimizers';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { f, g, graphs, impure, ladder, valuesOf } from './fixtures/graphs.js';

/** Runs with the optimizer applied before the run, or by the engine. */
describe.each([
  ['optimize()', (graph: Graph, optimizer: Optimizer) => [createEngine(), optimize(graph, optimizer)] as const],
  ['an engine', (graph: Graph, optimizer: Optimizer) => [createEngine({ optimizer }), graph] as const],
])('a graph that %s rewrote', (_, prepare) => {
  test('answers for an output that was merged away, by its handle and its id', async () => {
    const graph = new Graph();
    const [kept, merged] = [graph.add(f, [1]), graph.add(f, [1], { id: 'merged' })];
    const user = graph.add(g, [kept]);
    const [engine, rewritten] = prepare(graph, reduction());
    for (const outputs of [undefined, 'all' as const, [merged, user], ['merged', user.id]]) {
      const result = await engine.run(rewritten, { outputs });
      expect([result.get(merged), result.get('merged'), result.get(user)]).toEqual(['f[1]', 'f[1]', 'g[f[1]]']);
    }
  });

  test('runs equal pure calls once, and equal impure calls each', async () => {
    const calls: string[] = [];
    const counted = (name: string, pure: boolean) => task({ name, pure, run: () => calls.push(name) });
    const graph = new Graph();
    for (const callee of [counted('pure', true), counted('impure', false)]) for (const _ of [1, 2]) graph.add(callee);
    const [engine, rewritten] = prepare(graph, reduction());
    await engine.run(rewritten);
    expect(calls.sort()).toEqual(['impure', 'impure', 'pure']);
  });

  test('retries a merged node, and each copy of a split one', async () => {
    const flaky = task({
      name: 'flaky',
      pure: true,
      run() {
        if (this.attempt === 1) throw new Error('Not yet');
        return this.attempt;
      },
    });
    const graph = new Graph();
    const shared = graph.add(flaky, [], { retries: 1 });
    const users = [1, 2].map((n) => graph.add(g, [shared, n]));
    const twins = graph.copy();
    twins.add(flaky);
    for (const [engine, rewritten] of [prepare(graph, split()), prepare(twins, reduction())]) {
      const result = await engine.run(rewritten);
      expect(users.map((user) => result.get(user))).toEqual(['g[2,1]', 'g[2,2]']);
    }
  });

  test('still cannot run a node whose cost no machine meets', async () => {
    const graph = new Graph();
    graph.add(f, []);
    graph.add(f, [], { cost: { quantum: 1 } });
    const [engine, rewritten] = prepare(graph, reduction());
    await expect(engine.run(rewritten)).rejects.toMatchObject({ code: 'UNSATISFIABLE' });
  });

  test.each<[string, Optimizer]>([
    ['reduction', reduction()],
    ['split', split()],
    ['greedy', greedy()],
    ['randomWalk', randomWalk({ steps: 20 })],
    ['annealing', annealing({ steps: 20 })],
  ])('with %s gives the values of the original', async (_, optimizer) => {
    const unpinned = graphs.filter((graph) => graph.view().order.every((node) => !graph.view().settings(node).pin));
    const property = fc.asyncProperty(unpinned, async (graph) => {
      const exits = graph.exitNodes();
      const [engine, rewritten] = prepare(graph, optimizer);
      const result = await engine.run(rewritten, { inputs: { x: 'x' } });
      expect(exits.map((node) => result.get(node))).toEqual(valuesOf(graph, exits));
      expect(compile(optimize(graph, optimizer), exits)({ x: 'x' })).toEqual(valuesOf(graph, exits));
    });
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });
});

describe('an engine with an optimizer', () => {
  test('rewrites each graph once, and again when it has grown', async () => {
    const sizes: number[] = [];
    const rewrite = (graph: Graph) => (sizes.push(graph.size), optimize(graph, reduction()));
    const engine = createEngine({ optimizer: { ...reduction(), rewrite } });
    const graph = ladder(2);
    const options = { inputs: { x: 'x', y: 'y' } };
    await Promise.all([engine.run(graph, options), engine.run(graph, options)]);
    const late = graph.add(f, [7]);
    expect((await engine.run(graph, options)).get(late)).toBe('f[7]');
    expect(sizes).toEqual([6, 7]);
  });

  test('rewrites a graph again only when constants that it merged have come to differ', async () => {
    let rewrites = 0;
    const rewrite = (graph: Graph) => (rewrites++, optimize(graph, reduction()));
    const engine = createEngine({ optimizer: { ...reduction(), rewrite } });
    const read = task({ name: 'read', pure: true, run: ({ list }) => list[0] });
    const constants = [{ list: [1] }, { list: [1] }, { list: [1] }];
    const graph = new Graph();
    const nodes = constants.map((constant) => graph.add(read, [constant]));
    const run = () => engine.run(graph).then((result) => [...nodes.map((node) => result.get(node)), rewrites]);
    expect([await run(), await run()]).toEqual([
      [1, 1, 1, 1],
      [1, 1, 1, 1],
    ]);
    constants[2].list[0] = 2;
    expect(await Promise.all([run(), run()])).toEqual([
      [1, 1, 2, 2],
      [1, 1, 2, 2],
    ]);
    constants[0].list[0] = 3;
    expect(await run()).toEqual([3, 1, 2, 3]);
  });

  test('hands it its estimator', async () => {
    const graph = new Graph();
    const large = graph.add(f, [], { size: 1000 });
    for (const n of [1, 2]) graph.add(impure, [large, n], { effort: 100 });
    const engine = createEngine({ optimizer: greedy(), estimator: runDuration({ workers: 2, bandwidth: 1 }) });
    expect((await engine.run(graph)).allocations.size).toBe(properties(graph).nodes + 1);
  });

  test('rejects a run if it has no fixpoint', async () => {
    const run = createEngine({ optimizer: randomWalk() }).run(ladder(1), { inputs: { x: 1, y: 2 } });
    await expect(run).rejects.toMatchObject({ code: 'NO_FIXPOINT' });
  });
});
