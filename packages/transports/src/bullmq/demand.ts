import type { Member } from './member.js';
import { findMissing, type OpenQueue } from './queues.js';

/** In one queue. Workers have to take them before the jobs that come later. */
const MOST_JOBS = 100;

/**
 * Shows in the queues the nodes that wait in the engine for want of workers, with an empty job for each, which a worker
 * drops. They cannot be batches yet: their run starts only once all its nodes have a worker, or it is not their turn.
 */
export class Demand {
  readonly #member: Member;
  #shown = new Map<OpenQueue, number>();

  constructor(member: Member) {
    this.#member = member;
  }

  /** In place of what it showed before. */
  show(waiting: readonly (readonly [queue: OpenQueue, nodes: number])[]): void {
    const before = this.#shown;
    this.#shown = new Map();
    for (const [open, nodes] of waiting)
      this.#shown.set(open, Math.min(MOST_JOBS, nodes + (this.#shown.get(open) ?? 0)));
    for (const [open, count] of before)
      for (const id of this.#ids(count).slice(this.#shown.get(open) ?? 0)) open.queue.remove(id).catch(() => {});
    for (const open of this.#shown.keys()) this.#fill(open).catch(() => {});
  }

  async #fill(open: OpenQueue): Promise<void> {
    const { client, id: engine, roster } = this.#member;
    const { task, cost } = open.workClass!;
    const ids = this.#ids(this.#shown.get(open)!);
    const isMissing = await findMissing(
      client,
      ids.map((id) => open.queue.toKey(id)),
    );
    const missing = ids.slice(0, this.#shown.get(open) ?? 0).filter((_, index) => isMissing[index]);
    const data = { engine, generation: roster.generation, tasks: [task], cost };
    if (missing.length > 0 && !this.#member.hasEnded)
      await open.queue.addBulk(missing.map((jobId) => ({ name: task.name, data, opts: { jobId } })));
  }

  #ids(count: number): string[] {
    return Array.from({ length: count }, (_, index) => `${this.#member.id}-node-${index}`);
  }
}
