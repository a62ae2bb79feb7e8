import { nextTurn, systemClock } from './clock.js';
import type { Awaitable } from './awaitable.js';

/** A long computation that yields wherever it can pause, which should be about once a millisecond or more often. */
export type Work<Result> = Generator<void, Result, void>;

const SLICE_MILLISECONDS = 4;

/** Does `work`, and lets the event loop turn every few milliseconds. Short work returns at once, with no promise. */
export function inSlices<Result>(work: Work<Result>): Awaitable<Result> {
  const step = slice(work);
  return step.done ? step.value : finish(work);
}

/** Does `work` without a pause. */
export function atOnce<Result>(work: Work<Result>): Result {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

async function finish<Result>(work: Work<Result>): Promise<Result> {
  for (;;) {
    await nextTurn();
    const step = slice(work);
    if (step.done) return step.value;
  }
}

function slice<Result>(work: Work<Result>): IteratorResult<void, Result> {
  const end = systemClock.now() + SLICE_MILLISECONDS;
  for (;;) {
    const step = work.next();
    if (step.done || systemClock.now() >= end) return step;
  }
}
