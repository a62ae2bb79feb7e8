/** A value now, or a promise of it. A plugin that answers at once keeps the engine from allocating a promise. */
export type Awaitable<Value> = Value | PromiseLike<Value>;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function';
}

/** Goes on with an answer, at once if it is there. */
export function andThen<Value, Result>(
  answer: Awaitable<Value>,
  next: (value: Value) => Awaitable<Result>,
): Awaitable<Result> {
  return isThenable(answer) ? (answer as PromiseLike<Value>).then(next) : next(answer);
}

/** Calls `ask`, and hands what it throws or rejects with to `recover`. */
export function orElse<Value>(ask: () => Awaitable<Value>, recover: (error: unknown) => Value): Awaitable<Value> {
  try {
    const answer = ask();
    return isThenable(answer) ? (answer as PromiseLike<Value>).then(undefined, recover) : answer;
  } catch (error) {
    return recover(error);
  }
}
