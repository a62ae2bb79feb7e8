import { nextTurn, systemClock } from '../../base/clock.js';
import { DagwrightError } from '../../base/dagwright-error.js';
import { Ring } from '../../base/ring.js';
import { isThenable, orElse, type Awaitable } from '../../base/awaitable.js';

/**
 * Work that asks a store, which may answer at once or later. It yields each answer and gets it back settled. A bare
 * `yield` is a place to pause. Unlike an async function, it costs no promise until it has to wait.
 */
export type Steps<Result> = Generator<unknown, Result, unknown>;

const SLICE_MILLISECONDS = 4;

export function* settled<Value>(answer: Awaitable<Value>): Steps<Value> {
  return (yield answer) as Value;
}

/** Takes the steps, and lets the event loop turn every few milliseconds. */
export function perform<Result>(steps: Steps<Result>, signal?: AbortSignal): Awaitable<Result> {
  const end = systemClock.now() + SLICE_MILLISECONDS;
  const step = advance(steps, steps.next(), end);
  return step.done ? step.value : finish(steps, step, end, signal);
}

async function finish<Result>(
  steps: Steps<Result>,
  step: IteratorResult<unknown, Result>,
  end: number,
  signal: AbortSignal | undefined,
): Promise<Result> {
  while (!step.done) {
    const answer: unknown = await step.value;
    if (systemClock.now() >= end) {
      await nextTurn();
      end = systemClock.now() + SLICE_MILLISECONDS;
    }
    if (signal?.aborted === true) {
      throw new DagwrightError('ABORTED', 'The run was aborted while it read its store.', { cause: signal.reason });
    }
    step = advance(steps, steps.next(answer), end);
  }
  return step.value;
}

function advance<Result>(
  steps: Steps<Result>,
  step: IteratorResult<unknown, Result>,
  end: number,
): IteratorResult<unknown, Result> {
  while (!step.done && !isThenable(step.value) && systemClock.now() < end) step = steps.next(step.value);
  return step;
}

/** Asks about every item without waiting for the answers in between. */
export function* all<Item, Answer>(
  items: readonly Item[],
  ask: (item: Item, index: number) => Awaitable<Answer | undefined>,
): Steps<(Answer | undefined)[]> {
  const answers: Awaitable<Answer | undefined>[] = [];
  const failures: unknown[] = [];
  const keepFailure = (error: unknown): undefined => void failures.push(error);
  for (let index = 0; index < items.length && failures.length === 0; index++) {
    answers.push(orElse(() => ask(items[index], index), keepFailure));
    yield;
  }
  const results = answers.some(isThenable)
    ? yield* settled(Promise.all(answers as PromiseLike<Answer>[]))
    : (answers as Answer[]);
  if (failures.length > 0) throw failures[0];
  return results;
}

/** Performs many short pieces of work in turn, such as the look-ups along a chain, and lets the event loop turn between. */
export class Pacer {
  readonly #waiting = new Ring<() => void>();
  /** The milliseconds of work since the event loop was last made to turn. */
  #used = 0;

  perform<Result>(steps: Steps<Result>): Awaitable<Result> {
    if (this.#used < SLICE_MILLISECONDS) return this.#measure(steps);
    if (this.#waiting.size === 0) void nextTurn().then(() => this.#goOn());
    return new Promise((resolve, reject) =>
      this.#waiting.push(() => {
        try {
          resolve(this.#measure(steps));
        } catch (error) {
          reject(error as Error);
        }
      }),
    );
  }

  /** A call has ended. If the look-ups of its users waited, other calls would run ahead of them and fill the memory. */
  reset(): void {
    this.#used = 0;
  }

  #measure<Result>(steps: Steps<Result>): Awaitable<Result> {
    const start = systemClock.now();
    try {
      return perform(steps);
    } finally {
      this.#used += systemClock.now() - start;
    }
  }

  #goOn(): void {
    this.#used = 0;
    while (this.#waiting.size > 0 && this.#used < SLICE_MILLISECONDS) this.#waiting.shift()();
    if (this.#waiting.size > 0) void nextTurn().then(() => this.#goOn());
  }
}
