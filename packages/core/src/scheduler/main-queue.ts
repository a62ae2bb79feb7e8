import { RUNNING } from '../program/node-state.js';
import { Attempt, type Calls } from './attempt.js';
import type { Parts } from './parts.js';
import type { Line } from './queues/line.js';
import { Ring } from '../base/ring.js';
import { NO_CELL, ON_MAIN, type Run } from './run.js';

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

  /** NO_CELL for a node that turns out to lack a value. */
  takePlain(line: Line): number {
    const { run } = line;
    const cell = line.take();
    run.states[cell] = RUNNING;
    return run.fragile && !this.#parts.supply.provide(run, cell, this.#parts.roster.main) ? NO_CELL : cell;
  }

  /**
   * For a plain node that nobody observed. Where the next node is sure to come from the same line, takes it: the first
   * user that this one makes ready then never enters the line, which saves a third of the time for each node.
   */
  succeedAndTake(line: Line, cell: number, value: unknown): number {
    const { flow } = this.#parts;
    const { run } = line;
    run.ranOn[cell] = ON_MAIN;
    if (!run.isSimple || run.detours || run.observer !== undefined) {
      flow.succeed(run, cell, value);
      return NO_CELL;
    }
    let next = flow.succeedAndKeepUser(run, cell, value);
    if (next === NO_CELL && line.size > 0) next = line.take();
    if (next !== NO_CELL) run.states[next] = RUNNING;
    return next;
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
    const { needsHold } = line;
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
