import { DagwrightError } from '../../base/dagwright-error.js';
import { describe } from '../../base/describe.js';

/** A column of the whole numbers from `start` up to `end`. It is plain data, so it can be sent, stored and in a key. */
export interface Range {
  readonly type: 'dagwright:range';
  readonly start: number;
  readonly end: number;
}

/** A column that takes no memory: the whole numbers from 0, or from `start`, up to but not including `end`. */
export function range(end: number): Range;
export function range(start: number, end: number): Range;
export function range(...bounds: number[]): Range {
  const [start, end] = bounds.length === 1 ? [0, ...bounds] : bounds;
  if (
    bounds.length <= 2 &&
    [start, end].every(Number.isSafeInteger) &&
    Number.isSafeInteger(end - start) &&
    start <= end
  )
    return { type: 'dagwright:range', start: start + 0, end: end + 0 };
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `range() takes an end, or a start and an end that is no lower, as whole numbers below 2⁵³. It was given ${
      bounds.map((bound) => describe(bound)).join(', ') || 'nothing'
    }.`,
  );
}

export function isRange(value: unknown): value is Range {
  return (value as Range | null | undefined)?.type === 'dagwright:range';
}
