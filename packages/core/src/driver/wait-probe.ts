/*
 * Finds out whether a call waits for the run that it started, or goes on beside it. V8's async stack traces list the
 * functions that await the present one, also through `then` and `Promise.all`. So a function of ours stands at either
 * end, and the inner one looks for the outer one in its stack. The trace ends early at a callback, or at a promise with
 * two handlers: a wait that is seen is certain, while one that is not seen may still be there.
 */
import type { Caller } from '../scheduler/index.js';

const MOST_FRAMES = 200;

const nameOf = ({ serial }: Caller): string => `dagwright call ${serial}`;

/** Puts the outer function behind the promise of a call, a `setup` or an answer, which must have no other handler. */
export function markEnd<Value>(caller: Caller, end: Value): Promise<Awaited<Value>> {
  const name = nameOf(caller);
  return { [name]: async (): Promise<Awaited<Value>> => await end }[name]();
}

export class WaitProbe {
  #wakers: (() => void)[] = [];
  /** The functions that awaited it when it last looked. */
  #waiting: (string | null)[] = [];

  /** Gives the promise that user code is to have in place of this one. */
  async follow<Value>(promise: Promise<Value>): Promise<Value> {
    let isSettled = false;
    let wake: (() => void) | undefined;
    const settle = (): void => {
      isSettled = true;
      this.#waiting = [];
      this.#wakers = this.#wakers.filter((each) => each !== wake);
      wake!();
    };
    promise.then(settle, settle);
    for (;;) {
      await new Promise<void>((resolve) => this.#wakers.push((wake = resolve)));
      if (isSettled) return promise;
      this.#waiting.push(...asyncStack().map((frame) => frame.getFunctionName()));
    }
  }

  /** Whether the call is seen to wait for a promise that `follow` gave. */
  async isAwaitedBy(caller: Caller): Promise<boolean> {
    if (caller.unmarkedEnd !== undefined) void markEnd(caller, caller.unmarkedEnd);
    caller.unmarkedEnd = undefined;
    // With none, another has just woken them, and what they see serves both.
    if (this.#wakers.length > 0) this.#waiting = [];
    for (const wake of this.#wakers.splice(0)) wake();
    await Promise.resolve();
    return this.#waiting.includes(nameOf(caller));
  }
}

/** Empty where the engine is not V8, or `Error` is frozen. */
function asyncStack(): NodeJS.CallSite[] {
  const settings = { stackTraceLimit: MOST_FRAMES, prepareStackTrace: (_: Error, frames: unknown) => frames };
  const before = Object.keys(settings).map((key) => [key, Reflect.get(Error, key)] as const);
  try {
    for (const [key, value] of Object.entries(settings)) Reflect.set(Error, key, value);
    const { stack } = new Error('A probe') as { stack: unknown };
    return Array.isArray(stack) ? (stack as NodeJS.CallSite[]) : [];
  } finally {
    for (const [key, value] of before) Reflect.set(Error, key, value);
  }
}
