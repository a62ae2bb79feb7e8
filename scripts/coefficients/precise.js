// Functions to many digits, for fitting approximations and for testing them.
import { Decimal } from 'decimal.js';

export const Precise = Decimal.clone({ precision: 50 });

/** Enough digits to take a multiple of π from the largest double. */
export const Wide = Decimal.clone({ precision: 400 });
export const PI = Wide.acos(-1);

const ROOT_PI = new Precise(PI).sqrt();

/** The value of a double, where `new Decimal` would take its shortest spelling. */
export function exactly(number, Type = Precise) {
  const bits = new BigUint64Array(Float64Array.of(Math.abs(number)).buffer)[0];
  const [exponent, fraction] = [Number(bits >> 52n), bits % 2n ** 52n];
  const whole = new Type(String(exponent === 0 ? fraction : fraction + 2n ** 52n));
  return whole.mul(Type.pow(2, Math.max(exponent, 1) - 1075)).mul(Math.sign(number));
}

/** By the series whose terms all have one sign. */
export function erf(x) {
  const square = x.mul(x);
  let [term, sum] = [x, x];
  for (let n = 1; !sum.add(term).eq(sum); n++) {
    term = term.mul(square).div(n + 0.5);
    sum = sum.add(term);
  }
  return sum.mul(square.neg().exp()).mul(2).div(ROOT_PI);
}
