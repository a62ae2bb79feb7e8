import type { Caller } from '../../scheduler/index.js';
import type { Execution } from '../runs/execution.js';

const TURN_MILLISECONDS = 100;

/**
 * The calls that wait for a stream's items. A run has one parent, so the stream is nested in the first of them. But any
 * may hold what the next item needs, so while there are several they take turns.
 */
export class Readers {
  readonly #execution: Execution;
  readonly #waiting: Caller[] = [];
  #clearTimer: (() => void) | undefined;

  constructor(execution: Execution) {
    this.#execution = execution;
  }

  add(reader: Caller): void {
    this.#waiting.push(reader);
    this.#update();
  }

  remove(reader: Caller): void {
    this.#waiting.splice(this.#waiting.indexOf(reader), 1);
    this.#update();
  }

  #update(): void {
    const waiting = this.#waiting;
    if (waiting.length > 0) this.#execution.nestIn(waiting[0]);
    if (waiting.some((reader) => reader !== waiting[0])) {
      this.#clearTimer ??= this.#execution.driver.clock.setTimer(TURN_MILLISECONDS, () => {
        this.#clearTimer = undefined;
        waiting.push(waiting.shift()!);
        this.#update();
      });
    } else {
      this.#clearTimer?.();
      this.#clearTimer = undefined;
    }
  }
}
