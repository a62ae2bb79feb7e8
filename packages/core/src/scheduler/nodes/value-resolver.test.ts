import { createEngine, Graph, RemoteValue, task, type Transport, type TransportHost } from 'dagwright';
import { CallFlag } from 'dagwright/core';
import { createWorkerRuntime } from 'dagwright/transports';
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

test('a value that is computed again reaches a user that is found to be lost meanwhile', async () => {
  const source = task({ name: 'source', pure: true, run: () => 20 });
  const add = task({ name: 'add', pure: true, run: (a: number, b: number) => a + b });
  const fetches: ((error: Error) => void)[] = [];
  class Lost extends RemoteValue {
    size = 8;
    // The first fails once both are asked for, and the second when the first's batch is on its way.
    fetch = () => new Promise((_, reject) => fetches.push(reject) === 2 && fetches[0](new Error('Gone')));
    drop() {}
  }
  const staying = new Map<number, boolean[]>();
  let runtime: ReturnType<typeof createWorkerRuntime>;
  const transport: Transport = {
    start(host) {
      runtime = createWorkerRuntime({
        id: 'w',
        tasks: [source, add],
        post(message) {
          if (message.type !== 'outcomes') return host.receive('w', message);
          const stays = staying.get(message.batch)!.slice(message.first);
          host.receive('w', {
            ...message,
            values: message.values.map((value, at) => (stays[at] ? new Lost('m') : value)),
          });
        },
      });
      host.join({ id: 'w', machine: 'm', tasks: runtime.tasks, latency: 1000 });
    },
    send(_, message) {
      if (message.type === 'batch') {
        const isAdd = (call: number) => message.tasks[message.taskOf[call]] === 'add';
        staying.set(
          message.id,
          message.flags.map((flags, call) => isAdd(call) && (flags & CallFlag.MAY_STAY) !== 0),
        );
        fetches[1]?.(new Error('Gone'));
      }
      setTimeout(() => runtime.receive(message), 20);
    },
    close() {},
  };
  const graph = new Graph();
  const shared = graph.add(source, []);
  const ends = [1, 2].map((step) => graph.add((sum: number) => sum, [graph.add(add, [shared, step])]));

  const engine = createEngine({ transports: [transport] });
  const result = await engine.run(graph);
  await engine.close();
  expect(ends.map((end) => result.get(end))).toEqual([21, 22]);
});

test('a call whose result could not be sent is tried again with its arguments', async () => {
  const source = task({ name: 'source', pure: true, run: () => 20 });
  const echo = task({ name: 'echo', retries: 1, run: (value: number) => value });
  let spoilsNextChain = true;
  let runtime: ReturnType<typeof createWorkerRuntime>;
  const transport: Transport = {
    start(host) {
      runtime = createWorkerRuntime({
        id: 'w',
        tasks: [source, echo],
        post(message) {
          if (message.type !== 'outcomes' || message.values.length < 2 || !spoilsNextChain)
            return host.receive('w', message);
          spoilsNextChain = false;
          host.receive('w', { ...message, failures: [{ call: 1, error: new Error('Unfit to send') }] });
        },
      });
      host.join({ id: 'w', machine: 'm', tasks: runtime.tasks, latency: 1000 });
    },
    send: (_, message) => runtime.receive(message),
    close() {},
  };
  const graph = new Graph();
  const node = graph.add(echo, [graph.add(source, [])]);

  const engine = createEngine({ transports: [transport] });
  // The first run measures the tasks, so that the second sends both in one batch.
  const results = [await engine.run(graph), await engine.run(graph)];
  await engine.close();
  expect([spoilsNextChain, ...results.map((result) => result.get(node))]).toEqual([false, 20, 20]);
});
