// `dagwright/thread`: the entry point that a bundled application builds for its threads. Elsewhere it does nothing.
import { parentPort, workerData } from 'node:worker_threads';
import { serve } from './threads/thread-main.js';
import type { Boot } from './threads/thread-messages.js';

const boot = (workerData as { dagwrightBoot?: Boot } | null | undefined)?.dagwrightBoot;
if (boot !== undefined) {
  // A listener keeps the thread alive until it is terminated, as a pool's would.
  parentPort?.on('message', () => {});
  void serve(boot).then((booted) => parentPort?.postMessage(booted));
}
