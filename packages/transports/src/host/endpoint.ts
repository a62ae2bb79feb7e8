import type { LocalValues } from './local-values.js';
import type { WorkerHost } from './worker-host.js';

/** What the endpoints of one worker process share. */
export interface HostContext {
  readonly workerHost: WorkerHost;
  readonly localValues: LocalValues;
  /** Random, so that an engine can tell one process at two addresses from two processes of one name. */
  readonly instance: string;
}

/** A way by which engines reach a worker host: a TCP port, or Redis. */
export interface Endpoint {
  /** Takes no more work. */
  stop(): void;
  /** Called once the host has drained. */
  close(): Promise<void>;
}
