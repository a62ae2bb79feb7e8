import { randomUUID } from 'node:crypto';

/** Runs that clients poll. The engine's `maxRuns` bounds those under way, and only the latest to end are kept. */
export class Jobs {
  #running = new Map();
  #ended = new Map();
  #kept;

  constructor(kept) {
    this.#kept = kept;
  }

  /** Takes a handle from `engine.start`, and returns an id that nobody can guess. */
  add(tenant, run, output) {
    const id = randomUUID();
    this.#running.set(id, { tenant, run });
    // Only the report is kept, so that the run's values can be collected.
    const end = (report) => {
      this.#running.delete(id);
      this.#ended.set(id, { tenant, report });
      if (this.#ended.size > this.#kept) this.#ended.delete(this.#ended.keys().next().value);
    };
    run.result.then(
      (result) => end({ state: 'done', summary: result.get(output) }),
      (error) => end({ state: error.code === 'ABORTED' ? 'cancelled' : 'failed', error: error.code }),
    );
    return id;
  }

  /** Undefined for a job that is unknown, forgotten, or another tenant's. */
  report(tenant, id) {
    const job = this.#find(tenant, id);
    return job?.run ? { state: 'running', progress: job.run.progress() } : job?.report;
  }

  /** Resolves once the job has ended. */
  async cancel(tenant, id) {
    const run = this.#find(tenant, id)?.run;
    run?.cancel();
    await run?.result.catch(() => {});
  }

  #find(tenant, id) {
    const job = this.#running.get(id) ?? this.#ended.get(id);
    return job?.tenant === tenant ? job : undefined;
  }
}
