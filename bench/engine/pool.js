import { Piscina } from 'piscina';

export const TASKS = new URL('./tasks.js', import.meta.url);

/** piscina at its best for short tasks: threads that stay, and a next task waiting on each. */
export function openPool() {
  const concurrentTasksPerWorker = Number(process.env.C ?? 16);
  return new Piscina({
    filename: TASKS.href,
    minThreads: 2,
    maxThreads: 2,
    idleTimeout: Infinity,
    recordTiming: false,
    concurrentTasksPerWorker,
  });
}
