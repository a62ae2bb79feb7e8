import { real, Real, type Operand } from './real.js';

function uniform(seed: Operand, counter: Operand): Real {
  // The generator reads bits. Adding 0 makes −0 the same as 0, and the product is NaN unless both are finite.
  // No derivative passes through its floor.
  const [key, count] = [real(seed).add(0), real(counter).add(0)];
  return new Real('random', [key, count]).add(key.mul(0).mul(count).floor());
}

/**
 * Random numbers for numeric tasks, by Threefry-2x32 with 20 rounds. Each is a pure function of its seed and its
 * counter, which may be any finite numbers. Give each number that a model draws a pair of its own.
 */
export const random = {
  /** Between 0 and 1, and never either. */
  uniform,
  /** With mean 0 and variance 1: the quantile of `uniform` for the same seed and counter. */
  normal: (seed: Operand, counter: Operand): Real => new Real('normalQuantile', [uniform(seed, counter)]),
} as const;
