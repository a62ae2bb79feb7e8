import { DagwrightError, type Shape } from 'dagwright/core';

/** Stands in a shape for what is neither a number, a record nor an array. Only reading it is an error. */
export const NOT_A_NUMBER = -1;

const DEEPEST = 32;

/** The shape of a value's records and arrays. `leaf` gives the shape of anything else, or of an object it knows. */
export function flatten(value: unknown, leaf: (value: unknown) => Shape | undefined, depth = 0): Shape {
  const known = leaf(value);
  if (known !== undefined) return known;
  if (depth === DEEPEST) {
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `A value is nested more than ${DEEPEST} deep. Does it contain itself?`,
    );
  }
  if (isList(value)) {
    // It runs for every node of a graph, and Array.from takes several times as long.
    const items: Shape[] = [];
    for (let index = 0; index < value.length; index++) items.push(flatten(value[index], leaf, depth + 1));
    return items;
  }
  if (!isRecord(value)) return NOT_A_NUMBER;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, flatten(item, leaf, depth + 1)]));
}

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}
