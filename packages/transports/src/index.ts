export { createWorkerRuntime, type WorkerRuntime, type WorkerRuntimeOptions } from './runtime/worker-runtime.js';
export { threads, type ThreadsOptions } from './threads/threads.js';
export { registerClass, type ClassOptions } from './values/classes.js';
