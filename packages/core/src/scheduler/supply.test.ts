import { createEngine, Graph, RemoteValue, task, type Transport, type TransportHost } from 'dagwright';
import { expect, test, vi } from 'vitest';

test('a value that stayed on its worker is dropped if its call has timed out', async () => {
  const drop = vi.fn();
  const kept = new (class extends RemoteValue {
    size = 8;
    fetch = async () => 1;
    drop = drop;
  })('m');
  let host: TransportHost;
  const transport: Transport = {
    start: (given) => (host = given).join({ id: 'w', machine: 'm', tasks: [{ name: 'slow' }] }),
    send(_, message) {
      if (message.type === 'recall')
        host.receive('w', { type: 'progress', batch: message.batch, running: 0, elapsed: 9 });
      if (message.type !== 'cancel') return;
      host.receive('w', {
        type: 'outcomes',
        batch: message.batch,
        first: 0,
        values: [kept],
        durations: [9],
        end: true,
      });
    },
    close() {},
  };
  const graph = new Graph();
  const slow = task({ name: 'slow', pure: true, timeout: 1, run: (n: number) => n });
  graph.add(slow, [graph.add(slow, [1])]);

  const engine = createEngine({ transports: [transport] });
  await expect(engine.run(graph)).rejects.toMatchObject({ failures: [{ error: { code: 'TIMEOUT' } }] });
  await engine.close();
  expect(drop).toHaveBeenCalledTimes(1);
});
