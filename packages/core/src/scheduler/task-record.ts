import type { Task } from '../graph/task.js';
import type { Line } from './queues/line.js';

/** How many of the latest calls an estimate mostly rests on. */
const MEMORY = 16;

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
  readonly waiting: Line[] = [];
  readonly concurrency: number;
  #calls = 0;

  constructor(task: Task | undefined) {
    this.concurrency = task?.concurrency ?? Infinity;
  }

  measure(duration: number, effort: number, size: number): void {
    if (this.#calls < MEMORY) this.#calls++;
    const rate = duration / (effort || 1);
    this.rate = this.#calls === 1 ? rate : this.rate + (rate - this.rate) / this.#calls;
    this.size += (size - this.size) / this.#calls;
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
