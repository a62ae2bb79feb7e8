import { RUNNING } from '../program/node-state.js';
import { Attempt, type Calls } from './attempt.js';
import type { Parts } from './parts.js';
import type { Line } from './queues/line.js';
import { Ring } from './queues/ring.js';
import { ON_MAIN, type Run } from './run.js';

/** What `takePlain` gives for a node that turned out to lack a value. */
export const NO_CELL = -1;

/**
 * The calling thread's side of the scheduler. The driver pulls from it, since only the driver knows when the event loop
 * should turn. A plain node that finishes at once needs no attempt, and allocates nothing here.
 */
export class MainQueue {
  /** Attempts whose claims the tracker has granted since. */
  readonly granted = new Ring<Attempt>();
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get hasWork(): boolean {
    return this.granted.size > 0 || this.#parts.roster.onMain.nextLine() !== undefined;
  }

  nextLine(): Line | undefined {
    return this.#parts.roster.onMain.nextLine();
  }

  /** Gives the next run its turn. */
  endTurn({ backlog, placement }: Line): void {
    if (placement.turns.size > 1 && placement.turns.at(0) === backlog) placement.rotate();
  }

  takePlain(line: Line): number {
    const { run } = line;
    const cell = line.take();
    run.states[cell] = RUNNING;
    return run.fragile && !this.#parts.supply.provide(run, cell, this.#parts.roster.main) ? NO_CELL : cell;
  }

  /** For a plain node of a run that nobody observes. */
  succeed(run: Run, cell: number, value: unknown): void {
    run.ranOn[cell] = ON_MAIN;
    this.#parts.flow.succeed(run, cell, value);
  }

  /** The attempt of a plain node that has been called, and needs one after all. */
  attemptOf(run: Run, cell: number): Attempt {
    const attempt = new Attempt(run, this.#parts.roster.main, { cells: [cell] }, undefined);
    attempt.launched = true;
    return attempt;
  }

  /** Undefined if the line has to wait, or the tracker has yet to answer. */
  take(line: Line): Attempt | undefined {
    const { arbiter, groups, roster } = this.#parts;
    if (groups.holdsBack(line)) return undefined;
    if (!arbiter.admits(line, roster.local)) {
      arbiter.block(line);
      return undefined;
    }
    const needsHold = line.gate.cost !== undefined || line.limit !== undefined;
    const hold = needsHold ? arbiter.acquire(line, roster.local) : undefined;
    if (needsHold && hold === undefined) return undefined;
    const calls: Calls = line.pool === undefined ? { cells: [this.takePlain(line)] } : groups.take(line, roster.main);
    if ((calls.cells.at(0) ?? NO_CELL) === NO_CELL) {
      if (hold !== undefined) arbiter.release(hold);
      return undefined;
    }
    const attempt = new Attempt(calls.runs?.[0] ?? line.run, roster.main, calls, hold);
    return hold?.pending === true ? undefined : attempt;
  }
}
