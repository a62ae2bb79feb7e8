// Sums and products that keep their rounding errors, after Knuth and Dekker. WebAssembly has no fused multiplication.
import type { Real } from '../real/real.js';

/** A number that is the sum of two, of which the second is far smaller. */
export type Pair = readonly [high: Real, low: Real];

export function exactSum(a: Real, b: Real): Pair {
  const sum = a.add(b);
  const part = sum.sub(a);
  return [sum, a.sub(sum.sub(part)).add(b.sub(part))];
}

/** The first so many bits of a number that is far from overflow. */
export function headOf(a: Real, bits: number): Real {
  const scaled = a.mul(2 ** (53 - bits) + 1);
  return scaled.sub(scaled.sub(a));
}

/** Two halves of 26 bits, whose products are exact. */
export function split(a: Real): Pair {
  const head = headOf(a, 26);
  return [head, a.sub(head)];
}

export function exactProduct(a: Real, b: Real): Pair {
  const [[aHigh, aLow], [bHigh, bLow]] = [split(a), split(b)];
  const product = a.mul(b);
  return [product, aHigh.mul(bHigh).sub(product).add(aHigh.mul(bLow)).add(aLow.mul(bHigh)).add(aLow.mul(bLow))];
}
