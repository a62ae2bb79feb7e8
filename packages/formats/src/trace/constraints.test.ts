import { createEngine, Graph, task, type TraceNode } from 'dagwright';
import { readTrace, writeTrace } from 'dagwright/formats';
import { expect, test } from 'vitest';
import { sample } from '../fixtures/samples.js';

const STORED = sample('trace-v3.json');
const trace = await readTrace(STORED);

test('a file of version 3 is read, and written again as it was', () => {
  expect(trace).toEqual({ ...JSON.parse(STORED), format: undefined, version: undefined });
  expect(JSON.parse(writeTrace(trace))).toEqual(JSON.parse(STORED));
});

test("a run records pins, priorities and a task's concurrency, only where they are set", async () => {
  const graph = new Graph();
  graph.add(Date.now, [], { id: 'plain' });
  graph.add(task({ name: 'fetch', concurrency: 3, run: () => 1 }), [], { id: 'set', pin: 'main', priority: -1 });
  const { nodes } = (await createEngine().run(graph, { trace: true })).trace!;
  expect(nodes.map(({ pin, priority, concurrency }) => [pin, priority, concurrency])).toEqual([
    [undefined, undefined, undefined],
    ['main', -1, 3],
  ]);
});

test.each<[Partial<TraceNode>, number]>([
  [{}, 1],
  [{ pin: 'box' }, 3],
  [{ priority: -1 }, 3],
  [{ concurrency: 2 }, 3],
])('a trace whose nodes have %j has version %i', (settings, version) => {
  const nodes = trace.nodes.map(({ id, cost }) => ({ id, cost, arguments: [], ...settings }));
  expect(JSON.parse(writeTrace({ ...trace, nodes })).version).toBe(version);
});

test("a file keeps the tenant's limits that the run's costs name, in version 3", async () => {
  const graph = new Graph();
  graph.add(Date.now, [], { cost: { api: 1 } });
  const limit = { api: { rate: 2, per: 300 }, cpu: 1 };
  const engine = createEngine({ limits: { api: 5 }, tenants: { acme: { limit } } });
  const written = writeTrace((await engine.run(graph, { trace: true, tenant: 'acme' })).trace!);
  for (const file of [written, sample('trace-v3-tenant.json')]) {
    expect(JSON.parse(file).version).toBe(3);
    expect((await readTrace(file)).tenantLimits).toEqual([{ name: 'api', capacity: 2, per: 300 }]);
  }
  await engine.close();
});
