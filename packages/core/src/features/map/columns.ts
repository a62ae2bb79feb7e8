import { isRange, range, type Range } from './range.js';

/** A number that all rows share counts as one too. */
export type Column = Float64Array | Range | number;

/** How deep records and arrays may be nested. */
export const DEEPEST = 32;

// A tag rather than `instanceof`, which fails for values from another realm, such as a test runner's sandbox.
const tagOf = (value: unknown): string => Object.prototype.toString.call(value);
export const isFloat64Array = (value: unknown): value is Float64Array => tagOf(value) === '[object Float64Array]';
export const isRecord = (value: unknown): value is Record<string, unknown> => tagOf(value) === '[object Object]';

export const isList = (value: unknown): value is ArrayLike<unknown> =>
  Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);

export function sliceOf(column: Column, start: number, end: number): Column {
  if (typeof column === 'number') return column;
  return isRange(column) ? range(column.start + start, column.start + end) : column.subarray(start, end);
}

/** Columns that share one array, since each new buffer costs much more than a view. */
export function columnsIn(numbers: Float64Array, count: number, rows: number): Float64Array[] {
  return Array.from({ length: count }, (_, column) => numbers.subarray(column * rows, (column + 1) * rows));
}

/** The column as a kernel takes it. A range is written to the array that `allocate` gives. */
export function written(column: Column, allocate: (rows: number) => Float64Array): Float64Array | number {
  if (!isRange(column)) return column;
  const { start, end } = column;
  const numbers = allocate(end - start);
  for (let row = 0; row < numbers.length; row++) numbers[row] = start + row;
  return numbers;
}
