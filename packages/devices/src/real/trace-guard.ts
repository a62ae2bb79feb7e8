/*
 * JavaScript lets no object intercept `if` or `while`, to which every object is true. The only sign that `if (a.lt(b))`
 * leaves is a comparison that nothing uses, and `while (a.lt(b))` leaves ever more of them.
 */
import { DagwrightError } from 'dagwright/core';
import { MOST_INSTRUCTIONS } from '../program/program.js';

export const ADVICE =
  'Write a.add(b) for a + b, a.sqrt() for Math.sqrt(a), and select(a.lt(b), x, y) for "if (a < b)" or a < b ? x : y.';

const LOOP_ADVICE =
  'A Real always counts as true in "while" or "for". Write loop(x, { limit: 100, while: (x) => x.gt(0), ' +
  'next: (x) => x.sub(1) }), with loop from "dagwright/devices".';

/** A task may make many comparisons before it uses any. It counts as endless at either of these. */
const ENDLESS = [
  { unused: 2 ** 17, operations: 0 },
  { unused: 2 ** 8, operations: 2 ** 20 },
];

/** Of the task that is being traced. */
let current: { readonly unused: Set<object>; operations: number } | undefined;

/** Runs `trace`, and throws if it branches on a Real, or asks for a random number that all rows would share. */
export function guarded<Result>(trace: () => Result): Result {
  const [outer, random] = [current, Reflect.get(Math, 'random') as unknown];
  const own = (current = { unused: new Set(), operations: 0 });
  try {
    // Unlike an assignment, this does not throw where the built-in objects are frozen.
    Reflect.set(Math, 'random', refuseRandom);
    const result = trace();
    if (own.unused.size === 0) return result;
  } finally {
    Reflect.set(Math, 'random', random);
    current = outer;
  }
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `A comparison of Reals was made but not used. In "if", "?:", "&&" or "||" it would always count as true. ${ADVICE}`,
  );
}

export function noteOperation(): void {
  if (current === undefined || ++current.operations <= MOST_INSTRUCTIONS) return;
  throw new DagwrightError('LIMIT_EXCEEDED', `It has more than ${MOST_INSTRUCTIONS} operations. ${LOOP_ADVICE}`);
}

export function noteComparison(comparison: object): void {
  if (current === undefined) return;
  const [{ size }, made] = [current.unused.add(comparison), current.operations];
  if (!ENDLESS.some(({ unused, operations }) => size > unused && made > operations)) return;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `It keeps making comparisons that it does not use. ${LOOP_ADVICE} For "if", write select(a.lt(b), x, y).`,
  );
}

export function noteUse(value: object): void {
  current?.unused.delete(value);
}

function refuseRandom(): never {
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    'It calls Math.random(), but it is traced once, so every row would get the same number. Write ' +
      'random.uniform(seed, i), with random from "dagwright/devices", and give i a range(). Draw a constant outside the task.',
  );
}
