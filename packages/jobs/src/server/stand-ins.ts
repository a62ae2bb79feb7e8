/*
 * A job for which the fleet has no worker goes back to its queue, whose other jobs have the same needs. A run of its graph
 * stands in for them all: it waits in the engine, so that transports show the demand, and ends when a worker joins, before
 * any node starts. Meanwhile the server leaves that queue alone.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { DagwrightError, RunHandle } from 'dagwright/core';
import type { Journals } from './journals.js';

/** Starts another run of a job's graph, under this name. */
export type StartAs = (name: string) => RunHandle;

interface StandIn {
  readonly reason: string;
  run?: RunHandle;
  /** When the next job of its queue is tried. */
  nextTry: number;
}

/** The milliseconds between tries. Equal needs may be spread over nodes in other ways, so another job may have workers. */
const BETWEEN_TRIES = 5000;
/** The milliseconds before a run starts again whose transports' `patience` is over. */
const BETWEEN_RUNS = 200;

/** At most one for each queue. */
export class StandIns {
  readonly #byQueue = new Map<string, StandIn>();
  readonly #journals: Journals;
  readonly #onChange: () => void;
  #isClosed = false;

  constructor(journals: Journals, onChange: () => void) {
    this.#journals = journals;
    this.#onChange = onChange;
  }

  /** By queue. */
  get reasons(): Record<string, string> {
    return Object.fromEntries(Array.from(this.#byQueue, ([queue, { reason }]) => [queue, reason]));
  }

  add(queue: string, reason: string, start: StartAs): void {
    if (this.#isClosed) return;
    const earlier = this.#byQueue.get(queue);
    const standIn: StandIn = { reason, nextTry: Date.now() + BETWEEN_TRIES };
    this.#byQueue.set(queue, standIn);
    void this.#wait(queue, standIn, start);
    earlier?.run?.cancel();
    this.#onChange();
  }

  has(queue: string): boolean {
    return this.#byQueue.has(queue);
  }

  /** Whether the server is to take no job from the queue now. */
  blocks(queue: string): boolean {
    return Date.now() < (this.#byQueue.get(queue)?.nextTry ?? 0);
  }

  /** A job of the queue has been taken. */
  tried(queue: string): void {
    const standIn = this.#byQueue.get(queue);
    if (standIn !== undefined) standIn.nextTry = Date.now() + BETWEEN_TRIES;
  }

  /** A job of the queue has found its workers, so the next may too. */
  started(queue: string): void {
    if (this.#byQueue.has(queue)) this.#remove(queue);
  }

  keepOnly(queues: ReadonlySet<string>): void {
    for (const queue of this.#byQueue.keys()) if (!queues.has(queue)) this.#remove(queue);
  }

  close(): void {
    this.#isClosed = true;
    this.keepOnly(new Set());
  }

  async #wait(queue: string, standIn: StandIn, start: StartAs): Promise<void> {
    const name = `${queue} ${crypto.randomUUID()}`;
    const forget = this.#journals.refuse(name);
    const isCurrent = (): boolean => this.#byQueue.get(queue) === standIn;
    for (; isCurrent(); await sleep(BETWEEN_RUNS, undefined, { ref: false })) {
      try {
        await (standIn.run = start(name)).result;
      } catch (error) {
        // It has its workers, and has got as far as its journal.
        if ((error as DagwrightError).code === 'JOB_LOCKED' && isCurrent()) this.#remove(queue);
      }
    }
    forget();
  }

  #remove(queue: string): void {
    this.#byQueue.get(queue)!.run?.cancel();
    this.#byQueue.delete(queue);
    this.#onChange();
  }
}
