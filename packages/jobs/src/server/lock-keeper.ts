import { Worker } from 'node:worker_threads';
import { DagwrightError, describe } from 'dagwright/core';
import { Heartbeat, type Beat, type HeartbeatSettings, type Presence } from './heartbeat.js';

/**
 * Runs the heartbeat on a thread of its own, so that a task on `main` or a large graph may block the event loop for longer
 * than the lease. A process that is frozen or killed takes that thread with it.
 */
export class LockKeeper {
  #thread: Worker | undefined;
  /** Where no thread can be had. */
  #heartbeat: Heartbeat | undefined;
  #latest: Presence | undefined;
  #isClosed = false;

  constructor(settings: HeartbeatSettings, report: (beat: Beat) => void, warn: (error: DagwrightError) => void) {
    const doWithout = (cause: unknown): void => {
      if (this.#isClosed) return;
      const message =
        `Locks are renewed in the calling thread, since no other could start (${describe(cause)}). A task that blocks it ` +
        'for longer than "lease" loses its job. Keep functions out of "connection", and dagwright/jobs out of bundles.';
      warn(new DagwrightError('UNSUPPORTED', message, { cause }));
      this.#heartbeat = new Heartbeat(settings, report);
      if (this.#latest !== undefined) this.#heartbeat.update(this.#latest);
    };
    try {
      const program = new URL('./heartbeat-thread.js', import.meta.url);
      this.#thread = new Worker(program, { workerData: settings, execArgv: [] })
        .on('message', report)
        .once('error', doWithout);
    } catch (error) {
      // Its own message would quote the function.
      doWithout((error as Error).name === 'DataCloneError' ? new Error('"connection" cannot be copied to it') : error);
    }
  }

  update(presence: Presence): void {
    this.#latest = presence;
    if (this.#heartbeat === undefined) this.#thread!.postMessage(presence);
    else this.#heartbeat.update(presence);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#heartbeat?.stop();
    await this.#thread?.terminate();
  }
}
