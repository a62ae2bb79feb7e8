import type { Worker } from 'node:worker_threads';
import type { PortableOptions } from './portable-options.js';

export interface Lease {
  readonly server: PortableOptions;
  readonly key: string;
  readonly holder: string;
  /** Milliseconds. */
  readonly lease: number;
}

/** A lease to keep, or the holder whose lease to keep no longer. */
export type LeaseMessage = Lease | string;

/** How long the thread outlives its last lease, for the sake of the next. */
const LINGER = 1000;

let thread: Worker | undefined;
let leases = 0;
let linger: ReturnType<typeof setTimeout> | undefined;

/**
 * Renews a lease from a thread that all trackers share, because a task on `main` may block for longer than any lease
 * while it holds its claim. Where no thread can start, as in a bundle, the tracker's own renewal is all there is.
 * Returns the way to stop.
 */
export function renewOnThread(lease: Lease): () => void {
  clearTimeout(linger);
  leases++;
  thread ??= startThread();
  try {
    thread?.postMessage(lease satisfies LeaseMessage);
  } catch {
    // So it is with options that cannot be copied, such as a `secureContext`.
  }
  return () => {
    thread?.postMessage(lease.holder satisfies LeaseMessage);
    if (--leases === 0) linger = setTimeout(stopThread, LINGER).unref();
  };
}

function startThread(): Worker | undefined {
  try {
    const { Worker } = process.getBuiltinModule('node:worker_threads');
    const started = new Worker(new URL('./lease-thread.js', import.meta.url), { execArgv: [] });
    started.on('error', () => {}).unref();
    return started;
  } catch {
    return undefined;
  }
}

function stopThread(): void {
  void thread?.terminate();
  thread = undefined;
}
