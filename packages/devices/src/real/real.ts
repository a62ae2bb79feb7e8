import { DagwrightError, describe } from 'dagwright/core';
import type { Instruction, Loop } from '../program/program.js';
import { ADVICE, noteComparison, noteOperation, noteUse } from './trace-guard.js';

/** A Real, or a plain number. */
export type Operand = Real | number;

/** Where an object that stands in for a Real keeps it. */
export const STANDS_FOR = Symbol('stands for');

const HINTS: Readonly<Record<string, string>> = {
  boolean: ' Write a.eq(b) for a === b, and test.eq(0) for !test.',
  object: ' Take the fields of a record one by one, also in select().',
};

/** A number whose value is not known yet. Its methods record arithmetic, which devices later do for every row. */
export class Real {
  /** @internal */
  readonly operation: Instruction['operation'];
  /** @internal */
  readonly operands: readonly Real[];
  /** @internal */
  readonly value: number;
  /** @internal */
  loop: Loop | undefined = undefined;
  /** @internal How deep the innermost loop is whose state it depends on. */
  depth = 0;
  /** @internal It is a comparison, or the "and" or "or" of two. */
  isCondition = false;

  /** @internal */
  constructor(operation: Instruction['operation'], operands: readonly Operand[], value = 0) {
    this.operation = operation;
    this.operands = operands.map(use);
    this.value = value;
    for (const { depth } of this.operands) this.depth = Math.max(this.depth, depth);
    if (operands.length > 0) noteOperation();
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
    return joined(new Real('min', [this, other]));
  }
  /** As Math.max. */
  max(other: Operand): Real {
    return joined(new Real('max', [this, other]));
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
  tan(): Real {
    return new Real('tan', [this]);
  }
  tanh(): Real {
    return new Real('tanh', [this]);
  }
  atan(): Real {
    return new Real('atan', [this]);
  }
  /** `y.atan2(x)` is Math.atan2(y, x). */
  atan2(x: Operand): Real {
    return new Real('atan2', [this, x]);
  }
  asin(): Real {
    return new Real('asin', [this]);
  }
  acos(): Real {
    return new Real('acos', [this]);
  }
  /** The error function. */
  erf(): Real {
    return new Real('erf', [this]);
  }
  /** exp(x) − 1, with all its digits for a small x. */
  expm1(): Real {
    return new Real('expm1', [this]);
  }
  /** log(1 + x), with all its digits for a small x. */
  log1p(): Real {
    return new Real('log1p', [this]);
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
  const hint = HINTS[typeof value] ?? '';
  throw new DagwrightError('INVALID_ARGUMENT', `An operand must be a Real or a number, not ${describe(value)}.${hint}`);
}

/** `no` where `test` is zero, and `yes` elsewhere. Both are computed, but a NaN in the other one does no harm. */
export function select(test: Operand, yes: Operand, no: Operand): Real {
  return new Real('ifEqual', [test, 0, no, yes]);
}

export function use(operand: Operand): Real {
  const used = real(operand);
  if (used.isCondition) noteUse(used);
  return used;
}

/** One of two values, by a comparison that is no number of its own. */
export const ifLess = (a: Operand, b: Operand, yes: Operand, no: Operand): Real => new Real('ifLess', [a, b, yes, no]);
export const ifEqual = (a: Operand, b: Operand, yes: Operand, no: Operand): Real =>
  new Real('ifEqual', [a, b, yes, no]);

function compare(operation: 'ifLess' | 'ifAtMost' | 'ifEqual', a: Operand, b: Operand): Real {
  return asCondition(new Real(operation, [a, b, 1, 0]));
}

function joined(extreme: Real): Real {
  return extreme.operands.every(({ isCondition }) => isCondition) ? asCondition(extreme) : extreme;
}

function asCondition(condition: Real): Real {
  condition.isCondition = true;
  noteComparison(condition);
  return condition;
}
