import { DagwrightError, describe } from 'dagwright/core';
import type { Instruction } from '../program/program.js';

/** A Real, or a plain number. */
export type Operand = Real | number;

/** Where an object that stands in for a Real keeps it. */
export const STANDS_FOR = Symbol('stands for');

const ADVICE =
  'Write a.add(b) for a + b, a.sqrt() for Math.sqrt(a), and select(a.lt(b), x, y) for "if (a < b)" or a < b ? x : y.';

/** The comparisons made by the task that is being traced. */
let comparisons: Real[] | undefined;

/** A number whose value is not known yet. Its methods record arithmetic, which devices later do for every row. */
export class Real {
  /** @internal */
  readonly operation: Instruction['operation'];
  /** @internal */
  readonly operands: readonly Real[];
  /** @internal */
  readonly value: number;
  /** @internal */
  used = false;

  /** @internal */
  constructor(operation: Instruction['operation'], operands: readonly Operand[], value = 0) {
    this.operation = operation;
    this.operands = operands.map(use);
    this.value = value;
  }

  add(other: Operand): Real {
    return new Real('add', [this, other]);
  }
  sub(other: Operand): Real {
    return new Real('sub', [this, other]);
  }
  mul(other: Operand): Real {
    return new Real('mul', [this, other]);
  }
  div(other: Operand): Real {
    return new Real('div', [this, other]);
  }
  neg(): Real {
    return new Real('neg', [this]);
  }
  abs(): Real {
    return new Real('abs', [this]);
  }
  sqrt(): Real {
    return new Real('sqrt', [this]);
  }
  /** As Math.min: NaN if either is, and −0 is below 0. */
  min(other: Operand): Real {
    return new Real('min', [this, other]);
  }
  /** As Math.max. */
  max(other: Operand): Real {
    return new Real('max', [this, other]);
  }
  floor(): Real {
    return new Real('floor', [this]);
  }
  exp(): Real {
    return new Real('exp', [this]);
  }
  log(): Real {
    return new Real('log', [this]);
  }
  sin(): Real {
    return new Real('sin', [this]);
  }
  cos(): Real {
    return new Real('cos', [this]);
  }
  pow(exponent: Operand): Real {
    return new Real('pow', [this, exponent]);
  }

  /** 1 if this is less, else 0. Pass it to `select`; `if` cannot see its value. */
  lt(other: Operand): Real {
    return compare('ifLess', this, other);
  }
  le(other: Operand): Real {
    return compare('ifAtMost', this, other);
  }
  gt(other: Operand): Real {
    return compare('ifLess', other, this);
  }
  ge(other: Operand): Real {
    return compare('ifAtMost', other, this);
  }
  eq(other: Operand): Real {
    return compare('ifEqual', this, other);
  }

  /** @internal */
  [Symbol.toPrimitive](): never {
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `A Real has no value yet, so JavaScript's operators and Math cannot use it. ${ADVICE}`,
    );
  }
}

/** A number as a Real, for the left of an operation: `real(1).div(x)`. */
export function real(value: Operand): Real {
  if (value instanceof Real) return value;
  if (typeof value === 'number') return new Real('constant', [], value);
  const stoodFor = (value as { [STANDS_FOR]?: Real } | undefined)?.[STANDS_FOR];
  if (stoodFor !== undefined) return stoodFor;
  throw new DagwrightError('INVALID_ARGUMENT', `An operand must be a Real or a number, not ${describe(value)}.`);
}

/** `no` where `test` is zero, and `yes` elsewhere. Both are computed, but a NaN in the other one does no harm. */
export function select(test: Operand, yes: Operand, no: Operand): Real {
  return new Real('ifEqual', [test, 0, no, yes]);
}

export function use(operand: Operand): Real {
  const used = real(operand);
  used.used = true;
  return used;
}

/**
 * Runs `trace`, and throws if it left a comparison unused. JavaScript lets no object intercept `if`, to which every
 * object is true, so that is the only sign that `if (a.lt(b))` leaves.
 */
export function forbiddingBranches<Result>(trace: () => Result): Result {
  const outer = comparisons;
  const made: Real[] = (comparisons = []);
  try {
    const result = trace();
    if (made.every((comparison) => comparison.used)) return result;
  } finally {
    comparisons = outer;
  }
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `A comparison of Reals was made but not used. In "if", "?:", "&&" or "||" it would always count as true. ${ADVICE}`,
  );
}

function compare(operation: 'ifLess' | 'ifAtMost' | 'ifEqual', a: Operand, b: Operand): Real {
  const comparison = new Real(operation, [a, b, 1, 0]);
  comparisons?.push(comparison);
  return comparison;
}
