import { isTask, type FromWorker, type ToWorker, type Transport, type TransportHost } from 'dagwright/core';
import { checkTransport, type ContractError } from 'dagwright/testing';
import { createWorkerRuntime, startWorker, tcp, threads, type WorkerRuntime } from 'dagwright/transports';
import { describe, expect, test } from 'vitest';

/** The smallest transport there is: one worker in the calling thread. */
function inThisThread({ tasks }: { tasks: URL }): Transport {
  let runtime: WorkerRuntime;
  return {
    async start(host) {
      const offered = Object.values(await import(tasks.href)).filter(isTask);
      runtime = createWorkerRuntime({ id: 'w', tasks: offered, post: (message) => host.receive('w', message) });
      host.join({ id: 'w', machine: 'local', tasks: runtime.tasks });
    },
    send: (_, message) => runtime.receive(message),
    close: () => runtime.close().then(() => {}),
  };
}

interface Flaw {
  send?: (message: ToWorker) => ToWorker | undefined;
  receive?: (message: FromWorker, pass: (message: FromWorker) => void) => void;
  lost?: (host: TransportHost, ...loss: Parameters<TransportHost['lost']>) => void;
}

function flawed({ send = (message) => message, receive = (message, pass) => pass(message), lost }: Flaw) {
  return ({ tasks }: { tasks: URL }): Transport => {
    const inner = lost === undefined ? inThisThread({ tasks }) : threads({ tasks, size: 1 });
    return {
      start: (host) =>
        inner.start({
          join: (offer) => host.join(offer),
          warn: (error) => host.warn(error),
          receive: (worker, message) => receive(message, (passed) => host.receive(worker, passed)),
          lost: (...loss) => lost!(host, ...loss),
        }),
      send(worker, message) {
        const sent = send(message);
        if (sent !== undefined) inner.send(worker, sent);
      },
      close: () => inner.close(),
    };
  };
}

const correct: Record<string, Parameters<typeof checkTransport>[0]> = {
  'threads()': ({ tasks }) => threads({ tasks, size: 2 }),
  async 'tcp()'({ tasks }) {
    const worker = await startWorker({ tasks, listen: 0, threads: 2 });
    return { transport: tcp({ workers: [worker.address!] }), close: () => worker.close() };
  },
  'a transport made with createWorkerRuntime()': inThisThread,
};

test.each(Object.keys(correct))('checkTransport passes %s', async (name) => {
  await expect(checkTransport(correct[name])).resolves.toBeUndefined();
});

describe('checkTransport catches a transport that', () => {
  const cases: [string, Flaw, RegExp][] = [
    [
      'turns a Buffer into a Uint8Array',
      {
        receive: (message, pass) =>
          pass(
            message.type === 'outcomes'
              ? { ...message, values: message.values.map((v) => (Buffer.isBuffer(v) ? new Uint8Array(v) : v)) }
              : message,
          ),
      },
      /went to a worker and back is Uint8Array/,
    ],
    [
      "loses an error's fields",
      {
        receive: (message, pass) =>
          pass(message.type === 'outcomes' ? { ...message, failures: structuredClone(message.failures) } : message),
      },
      /code: undefined/,
    ],
    [
      'lets outcomes overtake reports',
      { receive: (message, pass) => (message.type === 'report' ? setTimeout(pass, 0, message) : pass(message)) },
      /list of reports/,
    ],
    [
      'runs the batches of one slot side by side',
      { send: (message) => (message.type === 'batch' ? { ...message, slot: message.id } : message) },
      /while the one before it/,
    ],
    [
      'ignores the budget',
      { send: (message) => (message.type === 'batch' ? { ...message, budget: Infinity } : message) },
      /budget is spent/,
    ],
    ['drops a recall', { send: (message) => (message.type === 'recall' ? undefined : message) }, /after a recall/],
    [
      'blames a call for a kill',
      { lost: (host, worker, loss) => host.lost(worker, { ...loss, blameless: false }) },
      /not lost blamelessly/,
    ],
  ];

  test.each(cases)('%s', async (name, flaw, message) => {
    const check = checkTransport(flawed(flaw), { timeout: name === 'drops a recall' ? 2000 : undefined });
    const error = await check.then(expect.unreachable, (thrown: ContractError) => thrown);
    expect(error).toMatchObject({ code: 'CONTRACT_BROKEN', message: expect.stringMatching(message) });
  });
});
