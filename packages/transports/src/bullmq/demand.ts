import type { WaitingWork } from 'dagwright/core';
import type { Member } from './member.js';
import type { OpenQueue } from './queues.js';

/** More would only delay the first worker, which must take them or wait until they are removed. */
const MOST_JOBS = 100;

/**
 * Shows in the queues the work that no worker can run, with a job for each node. No batch is made for it yet, since a
 * run starts only once all its nodes have a worker.
 */
export class Demand {
  readonly #member: Member;
  /** The ids of the jobs. */
  readonly #shown = new Map<OpenQueue, string[]>();
  #generation = '';
  #count = 0;

  constructor(member: Member) {
    this.#member = member;
  }

  show(waiting: readonly WaitingWork[], queueOf: (work: WaitingWork) => OpenQueue): void {
    const { id: engine, generation } = this.#member;
    if (generation !== this.#generation) for (const open of this.#shown.keys()) this.#cut(open, 0);
    this.#generation = generation;
    const wanted = new Map<OpenQueue, number>();
    for (const work of waiting.filter(({ lacksWorker }) => lacksWorker)) {
      const open = queueOf(work);
      wanted.set(open, Math.min(MOST_JOBS, work.nodes + (wanted.get(open) ?? 0)));
    }
    for (const open of this.#shown.keys()) this.#cut(open, wanted.get(open) ?? 0);
    for (const [open, count] of wanted) {
      const shown = this.#shown.get(open) ?? [];
      const ids = Array.from({ length: count - shown.length }, () => `${engine}-node-${++this.#count}`);
      if (ids.length === 0) continue;
      const { task, cost } = open.workClass!;
      const data = { engine, generation, tasks: [task], cost };
      this.#shown.set(open, [...shown, ...ids]);
      open.jobs += ids.length;
      open.queue
        .addBulk(ids.map((jobId) => ({ name: task.name, data, opts: { jobId } })))
        .catch(() => this.#cut(open, 0));
    }
  }

  #cut(open: OpenQueue, count: number): void {
    const ids = this.#shown.get(open)?.splice(count) ?? [];
    open.jobs -= ids.length;
    if (count === 0) this.#shown.delete(open);
    // One that stays is dropped by the worker that takes it.
    for (const id of ids) open.queue.remove(id).catch(() => {});
  }
}
