import type { Task } from '../../graph/task.js';
import { Shares } from './shares.js';

/** An estimate mostly rests on the calls of the latest few milliseconds, so one pause among quick calls means little. */
const MEMORY_MILLISECONDS = 4;
const FEWEST_CALLS = 16;
const MOST_CALLS = 4096;

let records = 0;

/** What an engine knows of a task across runs. */
export class TaskRecord {
  readonly id = records++;
  /** Milliseconds on a worker for a unit of effort. NaN until a call has been measured. */
  rate = NaN;
  /** The bytes of its values. */
  size = 0;
  /** For a task with a `concurrency`: the places that are taken, and those of them whose calls will not stop. */
  running = 0;
  stuck = 0;
  /** Set once its calls have deadlocked on their own places. */
  lendsPlaces = false;
  readonly concurrency: number;
  readonly shares = new Shares();
  #calls = 0;

  constructor(task: Task | undefined) {
    this.concurrency = task?.concurrency ?? Infinity;
  }

  measure(duration: number, effort: number, size: number): void {
    const memory = Math.max(
      FEWEST_CALLS,
      Math.min(Math.ceil(MEMORY_MILLISECONDS / this.duration(effort)) || 0, MOST_CALLS),
    );
    this.#calls = Math.min(this.#calls + 1, memory);
    const rate = duration / (effort || 1);
    this.rate = this.#calls === 1 ? rate : this.rate + (rate - this.rate) / this.#calls;
    this.size += (size - this.size) / Math.min(this.#calls, FEWEST_CALLS);
  }

  /** A call has run this long and goes on, so the next ones had better not be taken for short. */
  overran(elapsed: number, effort: number): void {
    this.rate = Math.max(this.rate || 0, elapsed / (effort || 1) / 4);
  }

  /** Milliseconds, or NaN. */
  duration(effort: number): number {
    return this.rate * (effort || 1);
  }
}
