import { ROUNDER } from '../program/operations.js';
import { ifEqual, ifLess, real, Real, select } from '../real/real.js';
import { EXP, HALF_TANH, HALF_TANH_DIVISOR, LN2, LOG, LONG_LOG } from './coefficients.js';
import type { Definition } from './definition.js';
import { exactSum, headOf, split, type Pair } from './exact-arithmetic.js';
import { polynomial } from './polynomial.js';

const BIAS = 1023;

/** Numbers whose exponents can be negated. */
const MODERATE = { least: 2 ** -1000, most: 2 ** 1000 };

/** A whole number plus this is the exponent that `fromExponent` takes. */
const BIASED = ROUNDER + BIAS;

/** For a whole number from −1022 to 1023. */
export const powerOfTwo = (exponent: Real): Real => new Real('fromExponent', [exponent.add(BIASED)]);
export const exponentOf = (size: Real): Real => new Real('exponentOf', [size]).sub(BIAS);

/** NaN stays. */
function clamp(x: Real, least: number, most: number): Real {
  const raised = ifLess(x, least, least, x);
  return ifLess(most, raised, most, raised);
}

/** x as `exponent` × log 2 + `near` + `small`. `biased` is that exponent plus BIASED, and 1 to make up for `halfExp`. */
function reduce(x: Real): Record<'biased' | 'exponent' | 'near' | 'small', Real> {
  const biased = x.mul(Math.LOG2E).add(BIASED + 1);
  const exponent = biased.sub(BIASED + 1);
  return { biased, exponent, near: x.sub(exponent.mul(LN2[0])), small: exponent.mul(-LN2[1]) };
}

/** exp r − 1 − r, which is r·c/(2 − c) for c = r + 2 − r·coth(r/2). */
function curveOf(r: Real): Real {
  const square = r.mul(r);
  const c = r.sub(square.mul(polynomial(EXP, square)));
  return r.mul(c).div(real(2).sub(c));
}

/** Half of exp r, which is ½ + t/(1 − t) for t = tanh(r/2). Shorter than `curveOf`, but it rounds more. */
function halfExp(r: Real): Real {
  const square = r.mul(r);
  // Reversed, since they are fitted in 1/r².
  const odd = r.mul(polynomial(HALF_TANH.toReversed(), square));
  return odd.div(polynomial(HALF_TANH_DIVISOR.toReversed(), square).sub(odd)).add(0.5);
}

const withinRange = (x: Real): Real => clamp(x, -750, 715);

/** In two steps, so that a result overflows or turns subnormal only in the last. */
function scale(value: Real, exponent: Real): Real {
  const half = exponent.mul(0.5).floor();
  return value.mul(powerOfTwo(half)).mul(powerOfTwo(exponent.sub(half)));
}

export const exp: Definition = {
  complete(x) {
    const { exponent, near, small } = reduce(withinRange(x));
    return scale(halfExp(near.add(small)), exponent.add(1));
  },
  common: {
    least: -700,
    most: 700,
    formula(x) {
      const { biased, near, small } = reduce(x);
      return halfExp(near.add(small)).mul(new Real('fromExponent', [biased]));
    },
  },
};

/** Of a sum, and with the rounding errors of its first terms, so that a power that a double can hold is exact. */
function longExp([high, low]: Pair): Real {
  const { exponent, near, small } = reduce(withinRange(high));
  const [r, lost] = exactSum(near, clamp(low, -0.001, 0.001).add(small));
  const line = r.add(1);
  return scale(
    line.add(
      real(1)
        .sub(line)
        .add(r)
        .add(curveOf(r).add(lost.mul(line))),
    ),
    exponent,
  );
}

/** A number that is (1 + `fraction`) × 2^`exponent`, where the first factor is from √½ to √2. */
interface Factors {
  readonly fraction: Real;
  readonly exponent: Real;
}

function factorModerate(x: Real): Factors {
  const biased = new Real('exponentOf', [x.mul(Math.SQRT2)]);
  const inverse = new Real('fromExponent', [real(BIASED + BIAS).sub(biased)]);
  return { fraction: x.mul(inverse).sub(1), exponent: biased.sub(BIAS) };
}

function factor(x: Real): Factors {
  const shift = ifLess(x, MODERATE.least, 100, ifLess(MODERATE.most, x, -100, 0));
  const { fraction, exponent } = factorModerate(x.mul(powerOfTwo(shift)));
  return { fraction, exponent: exponent.sub(shift) };
}

/** With s = f/(2 + f), log(1 + f) = 2·atanh s, and 2s = f − s·f. So the leading term has no error. */
function logOf({ fraction, exponent }: Factors): Real {
  const s = fraction.div(fraction.add(2));
  const square = s.mul(s);
  const small = s.mul(fraction.sub(square.mul(polynomial(LOG, square)))).sub(exponent.mul(LN2[1]));
  return exponent.mul(LN2[0]).add(fraction.sub(small));
}

export const log: Definition = {
  complete: (x) => ifLess(0, x, ifLess(x, Infinity, logOf(factor(x)), x), ifEqual(x, 0, -Infinity, NaN)),
  common: { ...MODERATE, formula: (x) => logOf(factorModerate(x)) },
};

/** The logarithm to about 65 bits, of which `high` has 26. A power magnifies its error up to 745 times. */
function longLogOf({ fraction, exponent }: Factors): Pair {
  // log(1 + f) = 2·atanh s + 2·atanh d, where s has so few bits that its cube is exact, and d is what that leaves.
  const divisor = fraction.add(2);
  const s = headOf(fraction.div(divisor), 17);
  const [high, low] = split(fraction);
  const d = fraction
    .sub(s.mul(2))
    .sub(s.mul(high))
    .sub(s.mul(low))
    .div(divisor.sub(fraction.mul(s)));
  const square = s.mul(s);
  const cube = square.mul(s);
  const cubic = headOf(cube.mul(2 / 3), 26);

  const [linear, firstLoss] = exactSum(exponent.mul(LN2[0]), s.mul(2));
  const [large, secondLoss] = exactSum(linear, cubic);
  const small = [
    firstLoss,
    secondLoss,
    d
      .mul(d)
      .mul(d)
      .mul(2 / 3),
    exponent.mul(LN2[1]),
    cube
      .mul(2)
      .sub(cubic.mul(3))
      .mul(1 / 3),
    d.mul(2),
    cube.mul(square).mul(polynomial(LONG_LOG, square)),
  ].reduce((sum, term) => sum.add(term));
  const head = headOf(large.add(small), 26);
  return [head, large.sub(head).add(small)];
}

/** Of a base that is positive and finite. */
function powerOf(base: Factors, y: Real): Real {
  const [high, low] = longLogOf(base);
  // Beyond this, every base but 1 overflows or vanishes.
  const bounded = clamp(y, -(2 ** 70), 2 ** 70);
  const [yHigh, yLow] = split(bounded);
  const power = longExp([yHigh.mul(high), yLow.mul(high).add(bounded.mul(low))]);
  // As in JavaScript, 1 to an infinite power is NaN.
  return ifEqual(high, 0, y.mul(0).add(1), power);
}

/** The builder of programs takes these two powers for products, so the bits must be theirs. */
const withProducts = (x: Real, y: Real, other: Real): Real => ifEqual(y, 2, x.mul(x), ifEqual(y, 1, x, other));

export const pow: Definition = {
  complete(x, y) {
    const size = x.abs();
    const extreme = ifLess(0, y, size, ifLess(y, 0, real(1).div(size), NaN));
    const isOrdinary = ifLess(0, size, size.lt(Infinity), 0);
    const power = select(isOrdinary, powerOf(factor(size), y), extreme);
    const isOdd = y.sub(y.mul(0.5).floor().mul(2)).eq(1);
    const ofNegative = ifEqual(y.floor(), y, select(isOdd, power.neg(), power), select(isOrdinary, NaN, power));
    return withProducts(x, y, ifEqual(y, 0, 1, ifLess(x.add(real(1).div(x)), 0, ofNegative, power)));
  },
  common: { ...MODERATE, formula: (x, y) => withProducts(x, y, powerOf(factorModerate(x), y)) },
};
