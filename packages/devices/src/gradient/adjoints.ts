import type { Operation } from '../program/operations.js';
import type { ProgramBuilder } from '../program/program-builder.js';

/**
 * The derivative of the output by one value. In the side of a choice that a row does not take it may be NaN, which a
 * factor of zero would not remove. So it comes with a mask, which is 0 in such rows and 1 in the others.
 */
export interface Adjoint {
  readonly slope: number;
  /** Undefined: every row counts. */
  readonly mask: number | undefined;
  /** The slope is zero already where the mask is. */
  readonly isSettled?: boolean;
}

/** Arithmetic on adjoints. Undefined stands for one that is zero in all rows. */
export class Adjoints {
  readonly builder: ProgramBuilder;
  readonly zero: number;
  readonly one: number;

  constructor(builder: ProgramBuilder) {
    this.builder = builder;
    this.zero = builder.constant(0);
    this.one = builder.constant(1);
  }

  /** The slope, with zero in the rows that do not count. */
  settle(adjoint: Adjoint | undefined): number {
    if (adjoint === undefined) return this.zero;
    const { slope, mask, isSettled } = adjoint;
    return mask === undefined || isSettled ? slope : this.builder.apply('ifEqual', [mask, this.zero, this.zero, slope]);
  }

  add(a: Adjoint | undefined, b: Adjoint | undefined): Adjoint | undefined {
    if (a === undefined || b === undefined) return a ?? b;
    const { builder } = this;
    if (a.mask === b.mask) return { slope: builder.apply('add', [a.slope, b.slope]), mask: a.mask };
    const isAlways = a.mask === undefined || b.mask === undefined;
    return {
      slope: builder.apply('add', [this.settle(a), this.settle(b)]),
      mask: isAlways ? undefined : builder.apply('ifEqual', [a.mask, this.zero, b.mask, this.one]),
      isSettled: true,
    };
  }

  /** The same, in only those rows in which a comparison has this outcome. */
  where({ slope, mask = this.one }: Adjoint, comparison: Operation, a: number, b: number, holds: boolean): Adjoint {
    return { slope, mask: this.builder.apply(comparison, holds ? [a, b, mask, this.zero] : [a, b, this.zero, mask]) };
  }

  /** As two values, for a loop's state or for tapes. */
  pack(adjoint: Adjoint | undefined): [slope: number, mask: number] {
    return adjoint === undefined ? [this.zero, this.zero] : [adjoint.slope, adjoint.mask ?? this.one];
  }
}
