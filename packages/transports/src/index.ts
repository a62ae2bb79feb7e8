export { createWorkerRuntime, type WorkerRuntime, type WorkerRuntimeOptions } from './runtime/worker-runtime.js';
export { threads, type ThreadPool, type ThreadsOptions } from './threads/threads.js';
export { registerClass, type ClassOptions } from 'dagwright/core';
export { wrapChannel, type ChannelOptions, type WrappedChannel } from './encoding/wrap-channel.js';
export type { Codec } from './encoding/codec.js';
export { tcp, type TcpOptions } from './tcp/tcp.js';
export { startWorker, type RunningWorker, type WorkerOptions } from './start-worker.js';
export { bullmq, type BullmqOptions } from './bullmq/bullmq.js';
