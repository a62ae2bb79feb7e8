export { createWorkerRuntime, type WorkerRuntime, type WorkerRuntimeOptions } from './runtime/worker-runtime.js';
export { threads, type ThreadPool, type ThreadsOptions } from './threads/threads.js';
export { registerClass, type ClassOptions } from 'dagwright/core';
export { wrapChannel, type ChannelOptions, type WrappedChannel } from './encoding/wrap-channel.js';
export type { Codec } from './encoding/codec.js';
export { tcp } from './tcp/tcp.js';
export type { TcpOptions } from './tcp/tcp-options.js';
export { startWorker, type RunningWorker, type WorkerOptions } from './start-worker.js';
export { bullmq, type BullmqOptions } from './bullmq/bullmq.js';
export { clusterStatus, type ClusterStatusOptions } from './cluster-status.js';
export type {
  ClusterStatus,
  EngineReport,
  MachineReport,
  QueueReport,
  RunningBatchReport,
} from './protocol/reports.js';
