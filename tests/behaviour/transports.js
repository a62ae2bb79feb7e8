// Every transport, opened in one way, so that one test runs on them all.
import { bullmq, tcp, threads } from 'dagwright/transports';
import { hasRedis, startRedis } from '../redis-server.js';
import { spawnWorker } from '../worker-process.js';

/** So long that no machine is lost because the host is loaded. */
export const LONG_SILENCE = 60_000;

/**
 * `open({ tasks, workers, resources, ... })` gives `workers` workers on one machine with those resources. It resolves
 * with `options` for createEngine, the workers' ids, and `close`, to be called after the engine's.
 *
 * `remote`: tasks run outside the calling thread. `addMachine(options)`, where there is one, starts a further worker
 * process for the same engine, and `machines` lists those so far. `connect()` then gives a transport for a further engine,
 * and `whereabouts()` the options of `clusterStatus`.
 */
export const transports = [
  {
    name: 'the calling thread',
    remote: false,
    open: async ({ resources } = {}) => ({ options: { resources }, workerIds: ['main'], close: async () => {} }),
  },
  {
    name: 'threads',
    remote: true,
    open: async ({ tasks, workers = 2, resources, slots, resourceLimits, codec }) => ({
      options: { resources, transports: [threads({ tasks, size: workers, slots, resourceLimits, codec })] },
      workerIds: Array.from({ length: workers }, (_, index) => `thread-${index + 1}`),
      close: async () => {},
    }),
  },
  {
    name: 'tcp',
    remote: true,
    cluster: true,
    open: ({ codec, silence = LONG_SILENCE, patience, ...setting }) =>
      openCluster(setting, {}, (machines) =>
        tcp({
          workers: () => machines.map(({ address }) => address),
          discoveryInterval: 20,
          heartbeatTimeout: silence,
          patience,
          codec,
        }),
      ),
  },
];

if (hasRedis('the tests of behaviour on bullmq()')) {
  transports.push({ name: 'bullmq', remote: true, cluster: true, open: openBullmq });
}

async function openBullmq({ codec, silence = LONG_SILENCE, lease = silence, patience, ...setting }) {
  const redis = await startRedis();
  const stopAndThrow = (error) => redis.stop().then(() => Promise.reject(error));
  const door = { redis: redis.url, lease };
  const opened = await openCluster(setting, door, () =>
    bullmq({ url: redis.url, lease: LONG_SILENCE, codec, patience }),
  ).catch(stopAndThrow);
  return { ...opened, close: () => opened.close().finally(() => redis.stop()) };
}

/**
 * Among the options of `open`, `silence` is the milliseconds after which a frozen machine is lost, and `lease` those
 * after which a killed one is, where no closed connection tells of it at once.
 */
async function openCluster({ workers = 2, ...setting }, door, connect) {
  const machines = [];
  let count = 0;
  async function addMachine(options) {
    const machine = await spawnWorker({ name: 'abcdefgh'[count++], ...setting, ...door, ...options });
    machines.push(machine);
    return machine;
  }
  const first = await addMachine({ threads: workers });
  return {
    options: { transports: [connect(machines)] },
    connect: () => connect(machines),
    whereabouts: () => (door.redis ? { url: door.redis } : { workers: machines.map(({ address }) => address) }),
    workerIds: first.workers,
    machines,
    addMachine,
    close: () => Promise.all(machines.map((machine) => machine.kill())),
  };
}
