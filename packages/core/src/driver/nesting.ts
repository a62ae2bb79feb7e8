import type { AsyncLocalStorage } from 'node:async_hooks';
import { asyncHooks } from '../base/async-hooks.js';
import { nextTurn } from '../base/clock.js';
import { nearestActive, type Caller } from '../scheduler/index.js';
import type { Inbox } from './inbox.js';

/**
 * Knows which call the code that is running belongs to, across its awaits, so that a run which it starts is nested in
 * that call. Before Node 24 this slows every promise of the process, so it is off while no call is going on.
 */
export class Nesting {
  /** Whether the driver has called user code that belongs to a call, and that has not yet returned. */
  isInCall = false;
  readonly #inbox: Inbox;
  readonly #storage: AsyncLocalStorage<Caller | undefined> | undefined =
    asyncHooks && new asyncHooks.AsyncLocalStorage();
  /** That call, for a browser, which has no async context and knows no more. */
  #entered: Caller | undefined;
  /** Calls that have returned a promise which has not settled. */
  #pending = 0;
  #isChecking = false;

  constructor(inbox: Inbox) {
    this.#inbox = inbox;
  }

  /** Listeners and plugins run in whichever context an event happened to come from, which says nothing of them. */
  get caller(): Caller | undefined {
    if (this.#storage === undefined) return this.isInCall ? nearestActive(this.#entered) : undefined;
    return this.isInCall || !this.#inbox.busy ? nearestActive(this.#storage.getStore()) : undefined;
  }

  /** What starts from now on, in the present async scope, belongs to this call. */
  enter(caller: Caller): void {
    this.#entered = caller;
    this.#storage?.enterWith(caller);
  }

  within<Result>(caller: Caller, work: () => Result): Result {
    const { isInCall } = this;
    const outer = this.#entered;
    this.isInCall = true;
    this.#entered = caller;
    try {
      return this.#storage === undefined ? work() : this.#storage.run(caller, work);
    } finally {
      this.isInCall = isInCall;
      this.#entered = outer;
      this.switchOffSoon();
    }
  }

  /** For a listener: neither it nor what it awaits belongs to the call that it hears of. */
  outside(work: () => void): void {
    const { isInCall } = this;
    this.isInCall = false;
    try {
      if (this.#storage?.getStore() === undefined) work();
      else this.#storage.run(undefined, work);
    } finally {
      this.isInCall = isInCall;
    }
  }

  hold(): void {
    this.#pending++;
  }

  release(): void {
    this.#pending--;
    this.switchOffSoon();
  }

  /** Not at once, since switching costs more than a small run. */
  switchOffSoon(): void {
    if (this.#pending > 0 || this.#isChecking) return;
    this.#isChecking = true;
    void nextTurn().then(() => {
      this.#isChecking = false;
      this.switchOffIfIdle();
    });
  }

  switchOffIfIdle(): void {
    if (this.#pending === 0) this.switchOff();
  }

  switchOff(): void {
    this.#storage?.disable();
  }
}
