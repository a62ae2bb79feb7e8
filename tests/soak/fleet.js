import { setTimeout as sleep } from 'node:timers/promises';
import { memoryTracker, redisTracker } from 'dagwright/trackers';
import { bullmq, tcp } from 'dagwright/transports';
import { Redis } from 'ioredis';
import { startProxy } from '../proxy.js';
import { startRedis } from '../redis-server.js';
import { startSentinel } from '../redis-setups.js';
import { spawnWorker } from '../worker-process.js';

export const NAMES = ['a', 'b', 'c'];
export const RESOURCES = { cpu: 2, gpu: 1, memory: 100 };

/** Short, so that a freeze outlasts it about as often as not. */
const SILENCE = 1000;
const PATIENCE = 20_000;
const token = 'soak';
const TASKS = new URL('./tasks.js', import.meta.url);

/**
 * Worker processes, and the faults that can be done to them. Connections go through proxies, unless Sentinel says where
 * they go.
 * @param {'tcp' | 'bullmq' | 'sentinel'} kind
 */
export async function startFleet(kind) {
  const redis = await { bullmq: () => startRedis({ durable: true }), sentinel: startSentinel }[kind]?.();
  const proxies = new Set();
  const machines = await Promise.all(NAMES.map((name) => startMachine(name, TASKS)));
  const deployed = new Set();
  const server = redis && (await wayToRedis()).options;

  async function proxyTo(target) {
    const proxy = await startProxy(target);
    proxies.add(proxy);
    return proxy;
  }

  async function wayToRedis() {
    if (kind === 'sentinel') return { options: redis.options };
    const proxy = await proxyTo(`127.0.0.1:${redis.port}`);
    return { proxy, options: { url: `redis://${proxy.address}` } };
  }

  async function startMachine(name, tasks) {
    const machine = { name, tasks, ...(redis && (await wayToRedis())) };
    await launch(machine);
    if (!redis) machine.proxy = await proxyTo(machine.process.address);
    return machine;
  }

  /** Over TCP it comes back on the port that it had, as a service does. */
  async function launch(machine) {
    const door = redis
      ? { redis: machine.options.url, connection: machine.options.connection, lease: SILENCE }
      : { token, listen: machine.process?.address };
    const options = {
      tasks: machine.tasks,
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
  };
  let restarting = Promise.resolve();
  if (kind === 'sentinel') {
    const fate = (severity) => ['alive', 'killed', 'frozen'][Math.floor(3 * severity)];
    faults.failover = (_, severity) => (restarting = restarting.then(() => redis.failover({ old: fate(severity) })));
  } else {
    faults.cut = async (index) => machines[index].proxy.cut();
    faults.cutAll = async () => proxies.forEach((proxy) => proxy.cut());
  }
  if (kind === 'bullmq') {
    faults.restartRedis = () => (restarting = restarting.then(() => redis.restart()));
    faults.wipeRedis = () => (restarting = restarting.then(() => redis.restart({ wipe: true })));
  }

  const transport = () =>
    redis
      ? bullmq({ ...server, lease: SILENCE, patience: PATIENCE })
      : tcp({
          workers: () => [...machines, ...deployed].map(({ proxy }) => proxy.address),
          discoveryInterval: 50,
          token,
          heartbeatTimeout: SILENCE,
          patience: PATIENCE,
        });

  return {
    faults,
    transport,
    tracker: () => (redis ? redisTracker({ ...server, timeout: PATIENCE }) : memoryTracker()),
    /** Has a machine with other tasks serve beside the rest, while `use` runs. */
    async deploy(name, tasks, use) {
      const machine = await startMachine(name, tasks);
      deployed.add(machine);
      await use();
      await machine.process.drain();
      deployed.delete(machine);
      if (proxies.delete(machine.proxy)) await machine.proxy.close();
    },
    /** Ends the workers in good order, and gives the keys that are left but for the tracker's, which last a day. */
    async drain() {
      await Promise.all(machines.map((machine) => machine.process.drain()));
      const client = redis && new Redis(redis.url);
      const keys = (await client?.keys('*').finally(() => client.disconnect())) ?? [];
      return keys.filter((key) => !key.includes(':tracker:'));
    },
    async close() {
      await Promise.all([...machines, ...deployed].map((machine) => machine.process.kill()));
      await Promise.all(Array.from(proxies, (proxy) => proxy.close()));
      await redis?.stop();
    },
  };
}
