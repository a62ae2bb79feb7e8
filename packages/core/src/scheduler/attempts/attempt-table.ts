import { Table } from '../../base/table.js';
import type { Run } from '../runs/run.js';
import type { HeldResources } from '../workers/held-resources.js';
import type { Worker } from '../workers/worker.js';
import type { Attempt } from './attempt.js';

/** The attempts whose code may still run. Runs refer to them by index, cell by cell. */
export class AttemptTable {
  /** Those that wait for the tracker's answer. */
  readonly unanswered = new Map<HeldResources, Attempt>();
  readonly #attempts = new Table<Attempt>();

  all(): Attempt[] {
    return this.#attempts.all();
  }

  /** The one that a running node is in. */
  of(run: Run, cell: number): Attempt | undefined {
    const number = run.attempts[cell];
    return number === 0 ? undefined : this.#attempts.at(number - 1);
  }

  add<Kind extends Attempt>(attempt: Kind): Kind {
    const { cells, held } = attempt;
    const index = (attempt.index = this.#attempts.add(attempt));
    for (let call = 0; call < cells.length; call++) {
      const run = attempt.runOf(call);
      run.attempts[cells[call]] = index + 1;
    }
    if (held?.pending === true) this.unanswered.set(held, attempt);
    this.#count(attempt, true);
    return attempt;
  }

  /** For a batch in a region, which had none. */
  addCall({ run, cells, index }: Attempt, cell: number): void {
    cells.push(cell);
    run.attempts[cell] = index + 1;
  }

  /** Its runs no longer wait for it. Twice is harmless. */
  detach(attempt: Attempt): void {
    if (attempt.attached) this.#count(attempt, false);
  }

  /** For one that is taken from a shared queue. */
  move(attempt: Attempt, worker: Worker): void {
    const { attached } = attempt;
    this.detach(attempt);
    attempt.worker = worker;
    if (attached) this.#count(attempt, true);
  }

  remove(attempt: Attempt): void {
    const { held, index } = attempt;
    if (held?.pending === true) this.unanswered.delete(held);
    this.#attempts.remove(index);
    attempt.index = -1;
  }

  #count(attempt: Attempt, attached: boolean): void {
    const { run, runs, worker } = attempt;
    attempt.attached = attached;
    worker.running += attached ? 1 : -1;
    if (runs === undefined) return count(run, worker, attached);
    // The calls of one run follow each other, but for a group's.
    for (const each of attempt.grouped
      ? new Set(runs)
      : runs.filter((other, call) => call === 0 || other !== runs[call - 1])) {
      count(each, worker, attached);
    }
  }
}

function count(run: Run, { isMain, isSharedQueue }: Worker, attached: boolean): void {
  if (isSharedQueue) run.queued += attached ? 1 : -1;
  if (attached) run.attemptStarted(isMain);
  else run.attemptEnded(isMain);
}
