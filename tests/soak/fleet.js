import { setTimeout as sleep } from 'node:timers/promises';
import { memoryTracker, redisTracker } from 'dagwright/trackers';
import { bullmq, tcp } from 'dagwright/transports';
import { startProxy } from '../proxy.js';
import { startRedis } from '../redis-server.js';
import { spawnWorker } from '../worker-process.js';

export const NAMES = ['a', 'b', 'c'];
export const RESOURCES = { cpu: 2, gpu: 1, memory: 100 };

/** Short, so that a freeze outlasts it about as often as not. */
const SILENCE = 1000;
const PATIENCE = 20_000;
const token = 'soak';

/** Worker processes that an engine reaches through proxies, and the faults that can be done to them. */
export async function startFleet(kind) {
  const redis = kind === 'bullmq' ? await startRedis({ durable: true }) : undefined;
  const machines = await Promise.all(NAMES.map(startMachine));
  const engineProxy = redis && (await startProxy(`127.0.0.1:${redis.port}`));
  const proxies = [...machines.map(({ proxy }) => proxy), ...(engineProxy ? [engineProxy] : [])];

  async function startMachine(name) {
    const machine = { name, proxy: redis && (await startProxy(`127.0.0.1:${redis.port}`)) };
    await launch(machine);
    machine.proxy ??= await startProxy(machine.process.address);
    return machine;
  }

  /** Over TCP it comes back on the port that it had, as a service does. */
  async function launch(machine) {
    const door = redis
      ? { redis: `redis://${machine.proxy.address}`, lease: SILENCE }
      : { token, listen: machine.process?.address };
    const options = {
      tasks: new URL('./tasks.js', import.meta.url),
      name: machine.name,
      threads: 2,
      resources: RESOURCES,
    };
    for (let tries = 1; ; tries++) {
      try {
        machine.process = await spawnWorker({ ...options, ...door, listen: redis ? undefined : (door.listen ?? 0) });
        return;
      } catch (error) {
        // Another fault may have struck its way to Redis, or a passing connection may have its port.
        if (error.code !== 'UNREACHABLE' || tries === 20) throw error;
        await sleep(100);
      }
    }
  }

  /** Each takes a machine's number and a number from 0 to 1, and resolves when all is well again. */
  const faults = {
    kill: (index) => machines[index].process.kill().then(() => launch(machines[index])),
    restart: (index) => machines[index].process.drain().then(() => launch(machines[index])),
    async freeze(index, severity) {
      machines[index].process.freeze();
      await sleep(severity * 2.5 * SILENCE);
      machines[index].process.thaw();
    },
    cut: async (index) => machines[index].proxy.cut(),
    cutAll: async () => proxies.forEach((proxy) => proxy.cut()),
  };
  let restarting = Promise.resolve();
  if (redis) {
    faults.restartRedis = () => (restarting = restarting.then(() => redis.restart()));
    faults.wipeRedis = () => (restarting = restarting.then(() => redis.restart({ wipe: true })));
  }

  return {
    faults,
    /** The plugins of one engine. */
    connect: () => ({
      tracker: redis ? redisTracker({ url: `redis://${engineProxy.address}`, timeout: PATIENCE }) : memoryTracker(),
      transports: [
        redis
          ? bullmq({ url: `redis://${engineProxy.address}`, lease: SILENCE, patience: PATIENCE })
          : tcp({
              workers: proxies.map(({ address }) => address),
              token,
              heartbeatTimeout: SILENCE,
              patience: PATIENCE,
            }),
      ],
    }),
    async close() {
      await Promise.all(machines.map((machine) => machine.process.kill()));
      await Promise.all(proxies.map((proxy) => proxy.close()));
      await redis?.stop();
    },
  };
}
