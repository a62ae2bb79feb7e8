import { createEngine, Graph } from 'dagwright';
import { threads } from 'dagwright/transports';
import { expect, test } from 'vitest';
import { busy } from './fixtures/busy.js';

test.for([
  ['a plain function', (n: number) => n, undefined, 'main'],
  ['a pinned task', busy, 'thread-2', 'thread-2'],
] as const)(
  'a node that runs once for a stream can share the worker of %s of its items',
  async ([, callee, pin, worker]) => {
    const graph = new Graph();
    const each = graph.add(callee as (n: number) => number, [graph.input<number>('n')], { pin });
    const once = graph.add(busy, [0], { collocate: each });
    const engine = createEngine({
      transports: [threads({ tasks: new URL('fixtures/busy.js', import.meta.url), size: 2 })],
    });
    const workers: string[] = [];
    engine.on('node:done', (event) => workers.push(event.worker));

    const outcomes: boolean[] = [];
    for await (const item of engine.stream(graph, [{ n: 0 }, { n: 1 }], { outputs: [each, once] }))
      outcomes.push(item.ok);
    await engine.close();
    expect(outcomes).toEqual([true, true]);
    expect(workers).toEqual([worker, worker, worker]);
  },
);

test('nodes that are collocated with a plain function run on main even if it is not needed', async () => {
  const graph = new Graph();
  const unneeded = graph.add(() => 0, []);
  const outputs = [graph.add(() => 0, [], { collocate: unneeded }), graph.add(busy, [0], { collocate: unneeded })];
  const engine = createEngine({
    transports: [threads({ tasks: new URL('fixtures/busy.js', import.meta.url), size: 1 })],
  });
  const { allocations } = await engine.run(graph, { outputs }).finally(() => engine.close());
  expect([...allocations.values()]).toEqual(['main', 'main']);
});
