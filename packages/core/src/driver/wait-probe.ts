/*
 * Finds out whether a call waits for the run that it started, or goes on beside it. V8's async stack traces list the
 * functions that await the present one, also through `then` and `Promise.all`. So a function of ours stands at either
 * end, and the inner one looks for the outer one in its stack. The trace ends early at a callback, or at a promise with
 * two handlers: a wait that is seen is certain, while one that is not seen may still be there.
 */

const CALL = 'the end of a dagwright call';
const MOST_FRAMES = 200;

/** Marks the promise of a call, a `setup` or an answer, which must have no other handler. Its name survives a minifier. */
export const { [CALL]: markEndOfCall } = {
  async [CALL]<Value>(this: void, end: Value): Promise<Awaited<Value>> {
    return await end;
  },
};

export class WaitProbe {
  #wakers: (() => void)[] = [];
  #isSeen = false;

  /** Gives the promise that user code is to have in place of this one. */
  async follow<Value>(promise: Promise<Value>): Promise<Value> {
    let isSettled = false;
    let wake: (() => void) | undefined;
    const settle = (): void => {
      isSettled = true;
      this.#wakers = this.#wakers.filter((each) => each !== wake);
      wake!();
    };
    promise.then(settle, settle);
    for (;;) {
      await new Promise<void>((resolve) => this.#wakers.push((wake = resolve)));
      if (isSettled) return promise;
      this.#isSeen ||= asyncStack().some((frame) => frame.getFunctionName() === CALL);
    }
  }

  /** Whether some call is seen to wait for a promise that `follow` gave. */
  async isAwaited(): Promise<boolean> {
    this.#isSeen = false;
    for (const wake of this.#wakers.splice(0)) wake();
    await Promise.resolve();
    return this.#isSeen;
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
