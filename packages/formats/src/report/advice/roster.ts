import type { Step } from './attempt-graph.js';
import type { Dispatcher } from './dispatcher.js';
import type { Placement } from './placement.js';
import type { Turnover } from './turnover.js';
import type { Workload } from './workload.js';

/** Gives and takes the slots of workers that come and go in one replay. */
export class Roster {
  readonly #ownCalls: ReadonlySet<Step>;
  readonly #addSlots: (worker: number, sign: number) => void;
  /** By worker that is to leave: its own calls that have yet to start, and 1 until its time has come. */
  readonly #holds: Map<number, number>;

  constructor(
    { firstCalls, lastCalls, ownCalls }: Turnover,
    { workload, placement }: { readonly workload: Workload; readonly placement: Placement },
    dispatcher: Dispatcher,
    willRun: (step: Step) => boolean,
  ) {
    this.#ownCalls = ownCalls;
    this.#addSlots = (worker, sign) =>
      dispatcher.addSlots(placement.siteOf[worker], sign * Math.max(1, workload.trace.workers[worker].slots), sign);
    this.#holds = new Map(Array.from(lastCalls.keys(), (worker) => [worker, 1]));
    for (const step of ownCalls)
      if (willRun(step)) this.#holds.set(step.call!.worker, this.#holds.get(step.call!.worker)! + 1);
    for (const worker of firstCalls.keys()) this.#addSlots(worker, -1);
  }

  join(worker: number): void {
    this.#addSlots(worker, 1);
  }

  /** Now, or else when the last of its own calls starts. */
  leave(worker: number): void {
    const holds = this.#holds.get(worker)! - 1;
    this.#holds.set(worker, holds);
    if (holds === 0) this.#addSlots(worker, -1);
  }

  started(step: Step): void {
    if (this.#ownCalls.has(step)) this.leave(step.call!.worker);
  }
}
