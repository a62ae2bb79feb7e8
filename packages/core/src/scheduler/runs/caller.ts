import type { HeldResources } from '../workers/held-resources.js';
import type { Slot } from '../workers/worker.js';

interface CallerRun {
  readonly parent: Caller | undefined;
  readonly waitingParent: Caller | undefined;
  readonly lendingParent: Caller | undefined;
  idOf(cell: number): string;
}

let callers = 0;

/**
 * A call that keeps something from others for as long as it lasts, and whose code may start runs. Those are nested in
 * it, and may borrow what it holds.
 *
 * Timers and sockets that the call makes refer to this for life, so it lets go of all else when the call ends.
 */
export class Caller {
  readonly serial = ++callers;
  /** The call that its own run is nested in. */
  parent: Caller | undefined;
  /** A shortcut up that chain, past the calls whose resources this one has borrowed. */
  pastLenders: Caller | undefined;
  /** Its run, which knows its node's id. Undefined once it has ended. */
  run: CallerRun | undefined;
  readonly cell: number;
  held: HeldResources | undefined;
  /** For a call on a worker that waits for the answer to a question. */
  batch: { readonly id: number; readonly slot: Slot } | undefined;
  /** The call whose code it waits for: the one that runs its task's `setup`, or that leads its group. */
  awaits: Caller | undefined = undefined;
  /** The driver's: the promise of the call's end, until a probe has marked it. */
  unmarkedEnd: Promise<void> | undefined = undefined;

  constructor(run: CallerRun, cell: number, held: HeldResources | undefined, batch?: Caller['batch']) {
    this.parent = this.pastLenders = run.parent;
    this.run = run;
    this.cell = cell;
    this.held = held;
    this.batch = batch;
  }

  get active(): boolean {
    return this.run !== undefined;
  }

  /** The nearest call above it that has not ended. Those between are forgotten, so runs that start runs keep no chain. */
  get above(): Caller | undefined {
    return (this.parent = nearestActive(this.parent));
  }

  /** Its run has a new parent. */
  moveTo(parent: Caller | undefined): void {
    this.parent = this.pastLenders = parent;
  }

  end(): void {
    this.run = this.held = this.batch = this.awaits = this.pastLenders = this.unmarkedEnd = undefined;
  }
}

export function nearestActive(from: Caller | undefined): Caller | undefined {
  let caller = from;
  while (caller !== undefined && !caller.active) caller = caller.parent;
  return caller;
}
