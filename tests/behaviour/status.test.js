import { hostname } from 'node:os';
import { memoryStore } from 'dagwright/stores';
import { clusterStatus } from 'dagwright/transports';
import { describe, expect, test } from 'vitest';
import { eventually, failureOf, graphOf, holder, shareEngine, times } from './harness.js';
import * as tasks from './run-tasks.js';
import { transports } from './transports.js';

describe.each(transports.filter(({ cluster }) => cluster))('clusterStatus() on $name', (transport) => {
  const shared = shareEngine(transport, { workers: 1, resources: { cpu: 3, gpu: 2 } }, () => ({
    store: memoryStore(),
  }));

  test('tells of the machines, of what runs for whom, and of what waits', async () => {
    const gate = holder();
    const [graph] = graphOf((own) =>
      times(4, (index) => own.add(tasks.held, [], { id: `n${index}`, cost: { gpu: 1 } })),
    );
    const running = shared.engine.run(graph, { tenant: 'acme', resume: 'report', answer: gate.answer });
    await gate.until(1);
    const engine = `${hostname()}:${process.pid}`;
    await eventually(async () =>
      expect(await clusterStatus(shared.whereabouts())).toMatchObject({
        machines: [
          {
            name: 'a',
            threads: 1,
            tasks: expect.arrayContaining([expect.objectContaining({ name: 'held' })]),
            capacity: { cpu: 3, gpu: 2 },
            available: { cpu: 3, gpu: 1 },
            running: [{ worker: 'a/1', engine, node: gate.nodes()[0], tenant: 'acme', job: 'report', tasks: ['held'] }],
          },
        ],
        engines: [{ name: engine, waiting: [{ task: { name: 'held' }, cost: { gpu: 1 }, nodes: 3, lacks: 'room' }] }],
        unreachable: [],
      }),
    );
    gate.open();
    await running;
    await eventually(async () =>
      expect(await clusterStatus(shared.whereabouts())).toMatchObject({
        machines: [{ running: [] }],
        engines: [{ waiting: [] }],
      }),
    );
  });

  test('says which place does not answer', async () => {
    const gone = await transport.open({ tasks: new URL('./run-tasks.js', import.meta.url), workers: 1 });
    const place = gone.whereabouts();
    await gone.close();
    expect(await failureOf(clusterStatus(place))).toMatchObject({ code: 'UNREACHABLE' });
    if (place.workers === undefined) return;
    const status = await clusterStatus({ workers: [...place.workers, ...shared.whereabouts().workers] });
    expect(status).toMatchObject({ machines: [{ name: 'a' }], unreachable: [{ address: place.workers[0] }] });
  });
});
