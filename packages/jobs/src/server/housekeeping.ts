import type { BullmqQueues } from '../redis/bullmq-queues.js';
import type { Link } from '../redis/link.js';
import { keyInId, parseRecord, readQueues, scanQueue } from '../redis/records.js';

/** The milliseconds after which a submitter that has not added its BullMQ job is taken to have died. */
const ABANDONED = 2000;
const QUEUES_AT_ONCE = 8;

/** Finishes what others have left half done, in any queue. Every server does it, a little at a time. */
export class Housekeeping {
  readonly #link: Link;
  readonly #queues: BullmqQueues;
  /** How far each queue has been scanned. The one whose turn is next comes first. */
  readonly #cursors = new Map<string, string>();

  constructor(link: Link, queues: BullmqQueues) {
    this.#link = link;
    this.#queues = queues;
  }

  async step(): Promise<void> {
    const [link, queues, cursors] = [this.#link, this.#queues, this.#cursors];
    for (const json of await link.script<string[]>('unqueued', ABANDONED)) await queues.add(parseRecord(json));
    const descriptions = await readQueues(link);
    for (const queue of cursors.keys()) if (!descriptions.has(queue)) cursors.delete(queue);
    for (const queue of descriptions.keys()) if (!cursors.has(queue)) cursors.set(queue, '0');
    for (const [queue, cursor] of [...cursors].slice(0, QUEUES_AT_ONCE)) {
      for (const state of ['completed', 'failed'] as const) {
        const { age } = descriptions.get(queue)!.retention[state];
        const removed = age === undefined ? [] : await queues.removeOlder(queue, state, age);
        if (removed.length > 0) await link.script('records', queue, ...removed.map(keyInId));
      }
      // The scan forgets the jobs that were removed by BullMQ's own means, as from a dashboard.
      const [next] = await scanQueue(link, queue, cursor);
      cursors.delete(queue);
      cursors.set(queue, next);
    }
  }
}
