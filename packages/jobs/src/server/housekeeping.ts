import { Alarm } from '../redis/alarm.js';
import type { BullmqQueues } from '../redis/bullmq-queues.js';
import type { Link } from '../redis/link.js';
import { parseRecord, readQueues, scanQueue } from '../redis/records.js';
import { readBacklog } from './backlog.js';

/** The milliseconds after which a submitter that has not added its BullMQ job is taken to have died. */
const ABANDONED = 2000;
const QUEUES_AT_ONCE = 8;

/** Applies retention, and finishes what others have left half done, in any queue. Every server does it, a little at a time. */
export class Housekeeping {
  readonly #link: Link;
  readonly #queues: BullmqQueues;
  readonly #alarm = new Alarm();
  /** How far each queue has been scanned. The one whose turn is next comes first. */
  readonly #cursors = new Map<string, string>();
  #isStopped = false;

  constructor(link: Link, queues: BullmqQueues) {
    this.#link = link;
    this.#queues = queues;
  }

  /** Makes a round every `interval` milliseconds until it is stopped, and tells what went wrong in each. */
  async run(interval: number, afterRound: (errors: readonly unknown[]) => void): Promise<void> {
    // A Redis that is full refuses the later steps, and the first makes room.
    const steps = [() => this.#removeOld(), () => this.#recoverStalled(), () => this.#addAbandoned()];
    for (; !this.#isStopped; await this.#alarm.wait(interval)) {
      const errors: unknown[] = [];
      for (const step of steps) if (!this.#isStopped) await step().catch((error: unknown) => errors.push(error));
      afterRound(errors);
    }
  }

  stop(): void {
    this.#isStopped = true;
    this.#alarm.ring();
  }

  async #removeOld(): Promise<void> {
    const [link, cursors] = [this.#link, this.#cursors];
    const descriptions = await readQueues(link);
    for (const queue of cursors.keys()) if (!descriptions.has(queue)) cursors.delete(queue);
    for (const queue of descriptions.keys()) if (!cursors.has(queue)) cursors.set(queue, '0');
    for (const [queue, cursor] of [...cursors].slice(0, QUEUES_AT_ONCE)) {
      // To the back first, so that a queue which fails holds up no other.
      cursors.delete(queue);
      cursors.set(queue, cursor);
      await link.script('expire', queue, Date.now());
      // The scan forgets the jobs that a dashboard has removed, and the journals that a server left as it died.
      const [next] = await scanQueue(link, queue, cursor);
      cursors.set(queue, next);
    }
  }

  async #recoverStalled(): Promise<void> {
    for (const { queue, hasActive } of await readBacklog(this.#link))
      if (hasActive) await this.#queues.recoverStalled(queue);
  }

  async #addAbandoned(): Promise<void> {
    for (const json of await this.#link.script<string[]>('unqueued', ABANDONED))
      await this.#queues.add(parseRecord(json));
  }
}
