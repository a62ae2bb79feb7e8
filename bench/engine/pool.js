import { Piscina } from 'piscina';

export const TASKS = new URL('./tasks.js', import.meta.url);

/** piscina at its best for short tasks: threads that stay, and further tasks waiting on each. */
export function openPool(concurrentTasksPerWorker = 16) {
  return new Piscina({
    filename: TASKS.href,
    minThreads: 2,
    maxThreads: 2,
    idleTimeout: Infinity,
    recordTiming: false,
    concurrentTasksPerWorker,
  });
}
