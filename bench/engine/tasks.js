import { task } from 'dagwright';

/** Next to no work, but a wrong or missing argument changes every value after it. */
export function combine(a = 0, b = 0, c = 0) {
  if (typeof a === 'object') return a.reduce((sum, value) => (sum + value) % 1_000_003, 1);
  return (a + 2 * b + 3 * c + 1) % 1_000_003;
}

/** A fixed amount of arithmetic, so that a thread which is held up does not get through it any sooner. */
export function compute(steps, a, b, c) {
  let state = combine(a, b, c);
  for (let step = 0; step < steps; step++) state = (Math.imul(state, 1_664_525) + 1_013_904_223) | 0;
  return (state >>> 0) % 1_000_003;
}

export const empty = task({ name: 'empty', run: combine });
export const busy = task({ name: 'busy', run: compute });

/** For piscina. */
export const emptyCall = (args) => combine(...args);
export const busyCall = (args) => compute(...args);
