import { real, type Real } from '../real/real.js';

/** A longer one goes in two chains, of odd and of even powers, which a processor works on side by side. */
const LONGEST_CHAIN = 7;

const byHorner = (coefficients: readonly number[], x: Real): Real =>
  coefficients.map((coefficient) => real(coefficient)).reduceRight((sum, coefficient) => sum.mul(x).add(coefficient));

/** The lowest power comes first. */
export function polynomial(coefficients: readonly number[], x: Real): Real {
  if (coefficients.length <= LONGEST_CHAIN) return byHorner(coefficients, x);
  const square = x.mul(x);
  const everyOther = (from: number): Real =>
    byHorner(
      coefficients.filter((_, power) => power >= from && (power - from) % 2 === 0),
      square,
    );
  // The largest term is added last, so that it is rounded once.
  return everyOther(1).mul(x).add(everyOther(2).mul(square)).add(coefficients[0]);
}

/** x − x³·P(x²). Adding 0 keeps the sign of −0. */
export function oddSeries(coefficients: readonly number[], x: Real): Real {
  const square = x.mul(x);
  return x.sub(x.mul(square).mul(polynomial(coefficients, square)).add(0));
}
