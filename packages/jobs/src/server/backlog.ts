import type { Link } from '../redis/link.js';
import { readQueues } from '../redis/records.js';
import { lackOf, type ServerDescription } from '../stored/needs.js';
import type { QueueDescription } from '../stored/queue-description.js';

/** A queue with unfinished jobs. */
interface BusyQueue {
  readonly queue: string;
  readonly waiting: number;
  readonly hasActive: boolean;
  /** When its next delayed job may start. */
  readonly due?: number;
  /** Of the job that it would give now, if any. */
  readonly priority?: number;
  readonly since?: number;
}

export async function readBacklog(link: Link, now = Date.now()): Promise<BusyQueue[]> {
  return (await link.script<string[]>('backlog', now)).map((json) => JSON.parse(json) as BusyQueue);
}

/** The milliseconds before and after a job is due in which the server that has handed it back leaves it to others. */
const HEAD_START = 250;
/** A job that is due within so many milliseconds, as one is that has been handed back, counts as wanting its workers. */
const SOON = 5000;

/** The queues that one server can take from. */
export class Backlog {
  readonly #link: Link;
  readonly #server: ServerDescription;
  /** Undefined for one that it cannot serve. A queue's name is a hash of its description, so that never changes. */
  #known = new Map<string, QueueDescription | undefined>();
  /** By queue, when a job is due that this server could not run. */
  readonly #handedBack = new Map<string, number>();

  constructor(link: Link, server: ServerDescription) {
    this.#link = link;
    this.#server = server;
  }

  /** Or a server with nothing to do would always be first to take the job again, and one that can run it never. */
  leaveToOthers(queue: string, due: number): void {
    if (!this.#handedBack.has(queue)) this.#handedBack.set(queue, due);
  }

  /**
   * Those that have a job now, in the order in which one queue would give those jobs; those whose jobs want workers; and
   * when a delayed one is due next.
   */
  async look(): Promise<{ ready: [string, QueueDescription][]; wanted: Set<string>; waiting: number; due: number }> {
    const now = Date.now();
    const all = await readBacklog(this.#link, now);
    if (all.some(({ queue }) => !this.#known.has(queue))) {
      const queues = [...(await readQueues(this.#link))];
      this.#known = new Map(
        queues.map(([name, queue]) => [name, lackOf(queue.needs, this.#server) ? undefined : queue]),
      );
    }
    for (const [queue, due] of this.#handedBack) if (now > due + HEAD_START) this.#handedBack.delete(queue);
    const isLeft = (queue: string): boolean => now > (this.#handedBack.get(queue) ?? Infinity) - HEAD_START;
    // Jobs that keep coming back must not overtake all others, by their age or their priority.
    const rank = ({ queue }: BusyQueue): number => Number(this.#handedBack.has(queue));
    const own = all.filter(({ queue }) => this.#known.get(queue) !== undefined);
    const isWanted = ({ hasActive, priority, due = Infinity }: BusyQueue): boolean =>
      hasActive || priority !== undefined || due < now + SOON;
    return {
      ready: own
        .filter(({ queue, priority }) => priority !== undefined && !isLeft(queue))
        .sort((a, b) => rank(a) - rank(b) || a.priority! - b.priority! || a.since! - b.since!)
        .map(({ queue }) => [queue, this.#known.get(queue)!]),
      wanted: new Set(own.filter(isWanted).map(({ queue }) => queue)),
      waiting: own.reduce((sum, { waiting }) => sum + waiting, 0),
      due: own.reduce((first, { due = 0 }) => (due > now ? Math.min(first, due) : first), Infinity),
    };
  }
}
