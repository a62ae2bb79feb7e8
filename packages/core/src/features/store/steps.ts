import { nextTurn, systemClock } from '../../base/clock.js';
import { DagwrightError } from '../../base/dagwright-error.js';
import { isThenable, type Awaitable } from '../../base/awaitable.js';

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
