import type { Commands } from '../commands/commands.js';
import type { Queue } from '../runs/run.js';
import { cancelTimer, timerFor, type Timer } from '../events/timers.js';

const STEAL_MILLISECONDS = 2;
/** Bounds the work of one check, however many runs wait. The next goes on where this one stopped. */
const QUEUES_PASSED_OVER = 64;

/** Finds the stealable queues that have waited for two checks in a row while another worker was idle. */
export class Stealing {
  readonly #queues = new Set<Queue>();
  readonly #commands: Commands;
  readonly #steal: (queue: Queue) => void;
  #timer: Timer | undefined;
  /** How many queues are still to be looked at since the last event. */
  #unseen = 0;

  constructor(commands: Commands, steal: (queue: Queue) => void) {
    this.#commands = commands;
    this.#steal = steal;
  }

  add(queue: Queue): void {
    this.#queues.add(queue);
  }

  remove(queue: Queue): void {
    if (this.#queues.delete(queue) && this.#queues.size === 0) this.#timer = cancelTimer(this.#timer);
  }

  /** A worker may have become idle. */
  watch(): void {
    this.#unseen = this.#queues.size;
    if (this.#unseen > 0) this.#checkLater();
  }

  isOwn(timer: Timer): boolean {
    return timer === this.#timer;
  }

  #checkLater(): void {
    this.#timer ??= this.#commands.startTimer(timerFor(STEAL_MILLISECONDS, () => this.#check()));
  }

  #check(): void {
    this.#timer = undefined;
    const passed: Queue[] = [];
    let found = false;
    for (const queue of this.#queues) {
      const idle = queue.size === 0 ? 0 : queue.run.usualQueueOf(queue.first).workers.idle.size;
      const overdue = idle > queue.workers.idle.size || (queue.closed === 'resources' && idle > 1);
      if (overdue && queue.overdue) this.#steal(queue);
      found ||= queue.overdue = overdue;
      if (!overdue && passed.push(queue) === QUEUES_PASSED_OVER) break;
    }
    for (const queue of passed) if (this.#queues.delete(queue) && queue.size > 0) this.#queues.add(queue);
    this.#unseen -= passed.length;
    if (found) this.watch();
    else if (this.#unseen > 0 && this.#queues.size > 0) this.#checkLater();
  }
}
