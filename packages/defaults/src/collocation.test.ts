import { execFileSync } from 'node:child_process';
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

test('many collocated nodes with a cost each fit in a small heap, also in children', () => {
  const source = `
    import { createEngine, Graph } from 'dagwright';
    let calls = 0;
    const count = () => calls++;
    function build(graph) {
      const first = graph.add(count);
      for (let memory = 1; memory < 5000; memory++) graph.add(count, [], { cost: { memory }, collocate: first });
    }
    const graph = new Graph();
    build(graph);
    graph.expand([], build);
    await createEngine({ resources: { memory: 5000 } }).run(graph);
    console.log(calls);`;
  const flags = ['--max-old-space-size=128', '--input-type=module', '-e', source];
  expect(execFileSync(process.execPath, flags, { encoding: 'utf8' })).toBe('10000\n');
});
