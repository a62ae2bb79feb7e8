export { createWorkerRuntime, type WorkerRuntime, type WorkerRuntimeOptions } from './runtime/worker-runtime.js';
export { threads, type ThreadsOptions } from './threads/threads.js';
export { registerClass, type ClassOptions } from './values/classes.js';
export type { Codec } from './values/codec.js';
export { tcp, type TcpOptions } from './tcp/tcp.js';
export { startWorker, type RunningWorker, type WorkerOptions } from './worker/start-worker.js';
export { bullmq, type BullmqOptions } from './bullmq/bullmq.js';
