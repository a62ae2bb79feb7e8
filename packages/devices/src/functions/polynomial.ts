import { real, type Real } from '../real/real.js';

/** The lowest power comes first. Odd and even powers form two chains, which a processor works on side by side. */
export function polynomial(coefficients: readonly number[], x: Real): Real {
  const square = x.mul(x);
  const everyOther = (from: number): Real =>
    coefficients
      .filter((_, power) => power >= from && (power - from) % 2 === 0)
      .map((coefficient) => real(coefficient))
      .reduceRight((sum, coefficient) => sum.mul(square).add(coefficient));
  // The largest term is added last, so that it is rounded once.
  return everyOther(1).mul(x).add(everyOther(2).mul(square)).add(coefficients[0]);
}
