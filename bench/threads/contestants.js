import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { createEngine } from 'dagwright';
import { threads } from 'dagwright/transports';
import { Piscina } from 'piscina';
import { FixedThreadPool } from 'poolifier';
import Tinypool from 'tinypool';
import { calls } from './work.js';

export const SIZE = 2;
const beside = (name) => new URL(name, import.meta.url);

export async function openEngine() {
  const engine = createEngine({
    resources: { cpu: SIZE },
    transports: [threads({ tasks: beside('tasks.js'), size: SIZE })],
  });
  await engine.ready();
  return engine;
}

/** Each pool with threads that stay, both with one task on a thread at a time and with more waiting there. */
export function openPools() {
  const pools = {};
  for (const depth of [1, 16]) {
    const options = {
      filename: beside('work.js').href,
      minThreads: SIZE,
      maxThreads: SIZE,
      idleTimeout: Infinity,
      concurrentTasksPerWorker: depth,
    };
    const piscina = new Piscina({ ...options, recordTiming: false });
    const tinypool = new Tinypool(options);
    const poolifier = new FixedThreadPool(SIZE, fileURLToPath(beside('poolifier-worker.js')), {
      enableTasksQueue: depth === 1,
      // Its stealing backs off on timers of days, which outlive the pool and keep the process from ending.
      tasksQueueOptions: { taskStealing: false },
      enableEvents: false,
    });
    pools[`piscina ${depth}`] = { run: (task) => piscina.run(task), close: () => piscina.destroy() };
    pools[`tinypool ${depth}`] = { run: (task) => tinypool.run(task), close: () => tinypool.destroy() };
    // Its promise sometimes never settles, and awaiting that would end the suite without a word.
    pools[`poolifier ${depth}`] = { run: (task) => poolifier.execute(task), close: () => void poolifier.destroy() };
  }
  return pools;
}

export const PEERS = ['piscina', 'poolifier', 'tinypool'];

/** Of times whose names begin with a peer's, the least. */
export const bestOf = (times, peer) =>
  Math.min(...Object.keys(times).flatMap((name) => (name.startsWith(peer) ? times[name] : [])));

/** Threads with no scheduler at all. The speed-up of `split` over `loop` is the most that any could reach. */
export function openBareThreads() {
  const workers = Array.from({ length: SIZE }, () => new Worker(beside('bare-thread.js')));
  return {
    loop(count, steps) {
      let value = 0;
      for (let call = 0; call < count; call++) value = calls.numbers(steps, value);
      return value;
    },
    split: (count, steps) =>
      Promise.all(
        workers.map((worker) => (worker.postMessage({ count: count / SIZE, steps }), once(worker, 'message'))),
      ),
    close: () => Promise.all(workers.map((worker) => worker.terminate())),
  };
}

/** The steps that take this long on this machine. */
export function stepsFor(microseconds) {
  const steps = 200_000;
  const times = Array.from({ length: 50 }, () => {
    const start = performance.now();
    calls.numbers(steps);
    return performance.now() - start;
  });
  return Math.round((steps * microseconds) / 1000 / Math.min(...times));
}
