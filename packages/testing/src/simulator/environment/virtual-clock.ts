import type { Clock } from 'dagwright/core';
import { broken } from '../../contracts/run-contract.js';
import type { RealTimeGuard } from './real-time-guard.js';

interface Timer {
  readonly time: number;
  readonly fire: () => void;
}

/** Time that jumps from one timer to the next. It stands still while promises settle, and while a plugin works. */
export class VirtualClock implements Clock {
  readonly timeOrigin = 0;
  /** How often it has been asked to advance. */
  steps = 0;
  /** Whether a plugin has taken too long, in real time. */
  hasHung = false;
  readonly #timeout: number;
  /** The next one last. There are few, so a sorted list does. */
  readonly #timers: Timer[] = [];
  readonly #awaited = new Map<Promise<unknown>, string>();
  readonly #guard: RealTimeGuard | undefined;
  #now = 0;
  #inTransit = 0;

  /** @param timeout The real milliseconds that a plugin may take to answer. */
  constructor(timeout: number, guard?: RealTimeGuard) {
    this.#guard = guard;
    this.#timeout = timeout;
  }

  /** The milliseconds for which nothing will happen. 0 while a message is on its way. */
  get quietFor(): number {
    return this.#inTransit > 0 ? 0 : (this.#timers.at(-1)?.time ?? Infinity) - this.#now;
  }

  now(): number {
    return this.#now;
  }

  setTimer(milliseconds: number, fire: () => void): () => void {
    return this.at(this.#now + milliseconds, fire);
  }

  /** Timers with the same time fire in the order in which they were set. */
  at(time: number, fire: () => void): () => void {
    const timers = this.#timers;
    const timer = { time: Math.max(time, this.#now), fire };
    timers.splice(timers.findLastIndex((other) => other.time > timer.time) + 1, 0, timer);
    return () => {
      if (timers.includes(timer)) timers.splice(timers.indexOf(timer), 1);
    };
  }

  sleep(milliseconds: number): Promise<void> {
    return new Promise((resume) => this.setTimer(milliseconds, resume));
  }

  /** A timer for the arrival of a message to or from the engine. */
  deliverAt(time: number, arrive: () => void): void {
    this.#inTransit++;
    this.at(time, () => {
      this.#inTransit--;
      arrive();
    });
  }

  /** No timer fires until this has settled, however long it really takes. */
  waitFor(answer: PromiseLike<unknown>, activity: string): void {
    const forget = (): void => void this.#awaited.delete(settled);
    const settled: Promise<void> = Promise.resolve(answer).then(forget, forget);
    this.#awaited.set(settled, activity);
  }

  /** Lets everything settle, calls `onSettled`, and fires the next timer. False if there is none. */
  async advance(onSettled?: () => void): Promise<boolean> {
    this.steps++;
    if (this.#guard !== undefined) await this.#guard.settle();
    // A tick that is queued from a microtask comes only when no microtask is left.
    await Promise.resolve();
    await new Promise((resume) => process.nextTick(resume));
    if (this.#awaited.size > 0) return this.#waitForPlugins();
    onSettled?.();
    const timer = this.#timers.pop();
    if (timer === undefined) return false;
    this.#now = timer.time;
    timer.fire();
    return true;
  }

  #waitForPlugins(): Promise<true> {
    this.#guard?.thaw();
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        this.hasHung = true;
        reject(broken(`${[...this.#awaited.values()][0]} did not finish in ${this.#timeout} ms.`));
      };
      const timer = this.#timeout < Infinity ? setTimeout(giveUp, this.#timeout) : undefined;
      void Promise.all(this.#awaited.keys()).then(() => {
        clearTimeout(timer);
        resolve(true);
      });
    });
  }
}
