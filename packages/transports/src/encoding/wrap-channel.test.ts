import { fork } from 'node:child_process';
import { once, type EventEmitter } from 'node:events';
import { Worker } from 'node:worker_threads';
import { createEngine, Graph } from 'dagwright';
import type { FromWorker, Transport } from 'dagwright/plugin-kit';
import { checkTransport } from 'dagwright/testing';
import { wrapChannel } from 'dagwright/transports';
import { afterAll, describe, expect, test } from 'vitest';
import { askBadly, make, QuotaError, raise } from './fixtures/tasks.js';

const WORKER = new URL('./fixtures/own-worker.js', import.meta.url);

type Start = (tasks: URL) => {
  events: EventEmitter;
  post: (data: object, transfer?: ArrayBuffer[]) => unknown;
  stop: () => unknown;
  end: string;
};

const starts: Record<string, Start> = {
  'a port'(tasks) {
    const thread = new Worker(WORKER, { argv: [tasks.href] });
    return {
      events: thread,
      post: (...posted) => thread.postMessage(...posted),
      stop: () => thread.terminate(),
      end: 'exit',
    };
  },
  'a child process'(tasks) {
    const child = fork(WORKER, [tasks.href], { serialization: 'advanced', execArgv: [] });
    return {
      events: child,
      post: (data) => child.send(data, () => {}),
      stop: () => child.kill('SIGKILL'),
      end: 'close',
    };
  },
};

function ownTransport(start: Start, tasks: URL): Transport {
  const { events, post, stop, end } = start(tasks);
  const offered = once(events, 'message');
  const ended = once(events, end);
  let send: Transport['send'];
  let blameless = false;
  return {
    async start(host) {
      const channel = wrapChannel<FromWorker>({ post, onMessage: (message) => host.receive('own', message) });
      send = (_, message) => (message.type === 'kill' ? ((blameless = true), void stop()) : channel.send(message));
      host.join({ id: 'own', machine: 'local', tasks: (await offered)[0] });
      events.on('message', channel.receive);
      void ended.then(() => host.lost('own', { reason: 'it has ended', blameless }));
    },
    send: (worker, message) => send(worker, message),
    async close() {
      await Promise.all([stop(), ended]);
    },
  };
}

describe.each(Object.keys(starts))('a transport of its own over %s', (name) => {
  let opened: ReturnType<typeof createEngine> | undefined;
  const engine = () =>
    (opened ??= createEngine({
      transports: [ownTransport(starts[name], new URL('./fixtures/tasks.js', import.meta.url))],
    }));
  afterAll(() => opened?.close());

  test('keeps the contract', async () => {
    await expect(
      checkTransport(({ tasks }) => ownTransport(starts[name], tasks), { seed: 1 }),
    ).resolves.toBeUndefined();
  });

  test("keeps an error's class, fields and cause, both ways", async () => {
    const error = await engine()
      .call(raise, [Object.assign(new QuotaError('first'), { left: 7 })])
      .catch((thrown) => thrown);
    expect([error, error.cause]).toEqual([expect.any(QuotaError), expect.any(QuotaError)]);
    expect(error).toMatchObject({ message: 'spent', left: 3, cause: { message: 'first', left: 7 } });
  });

  test('fails only the calls whose values cannot be sent', async () => {
    const graph = new Graph();
    for (const kind of ['function', 'number', 'foreign']) graph.add(make, [kind], { id: kind });
    graph.add(make, [Symbol('kind')], { id: 'argument' });
    const { failures, partial } = await engine()
      .run(graph, { onError: 'continue' })
      .catch((thrown) => thrown);
    expect(Object.fromEntries(failures.map(({ node, error }) => [node, error.code]))).toEqual({
      function: 'NOT_CLONEABLE',
      foreign: 'NOT_CLONEABLE',
      argument: 'NOT_CLONEABLE',
    });
    expect(partial.get('number')).toBe(1);
  });

  test('refuses a question that cannot be sent, or read', async () => {
    expect(await engine().call(askBadly, [], { answer: () => 1 })).toEqual([
      expect.stringMatching(/question cannot be sent/),
      expect.stringMatching(/no way back/),
    ]);
  });
});

test('wrapChannel() names what it lacks', () => {
  expect(() => wrapChannel({ post() {} } as never)).toThrow(/"onMessage"/);
});
