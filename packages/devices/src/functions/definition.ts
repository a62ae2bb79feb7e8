import type { Real } from '../real/real.js';

export type Formula = (...operands: Real[]) => Real;

/** How a function is computed. Neither form has a branch, so both vectorise. */
export interface Definition {
  /** For any operands. */
  readonly complete: Formula;
  /** Gives the same bits in fewer operations, if the first operand is from `least` to `most`. */
  readonly common?: { readonly least: number; readonly most: number; readonly formula: Formula };
}
