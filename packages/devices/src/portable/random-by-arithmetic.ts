// The generator for a device that has no integers: a word is 32 numbers, each 0 or 1. It takes about 4,000 operations.
import { threefry, type WordArithmetic, type Words } from '../functions/threefry.js';
import type { Program } from '../program/program.js';
import { programOf } from '../real/linearize.js';
import { ifEqual, ifLess, real, type Real } from '../real/real.js';

/** The lowest bit first. */
type Bits = readonly Real[];

const differ = (a: Real, b: Real): Real => ifEqual(a, b, 0, 1);

const BITS: WordArithmetic<Bits> = {
  constant: (value) => Array.from({ length: 32 }, (_, bit) => real((value >>> bit) & 1)),
  xor: (a, b) => a.map((bit, at) => differ(bit, b[at])),
  rotateLeft: (a, bits) => [...a.slice(-bits), ...a.slice(0, -bits)],
  add(a, b) {
    let carry = real(0);
    return a.map((bit, at) => {
      const sum = differ(differ(bit, b[at]), carry);
      carry = ifEqual(bit, b[at], bit, carry);
      return sum;
    });
  },
};

let program: Program | undefined;

export function randomByArithmetic(): Program {
  return (program ??= programOf((seed, counter) => {
    const [high, low] = threefry(BITS, wordsOf(seed), wordsOf(counter));
    return [[...low.slice(12), ...high].reduce((below, bit) => below.add(bit).mul(0.5), real(0.5))];
  }));
}

/** The bits of a finite double. */
function wordsOf(x: Real): Words<Bits> {
  let [size, exponent] = [x.abs(), real(1023)];
  for (let shift = 512; shift >= 1; shift /= 2) {
    const move = ifLess(size, 2 ** (1 - shift), -shift, ifLess(size, 2 ** shift, 0, shift));
    [size, exponent] = [size.mul(ifLess(move, 0, 2 ** shift, ifLess(0, move, 2 ** -shift, 1))), exponent.add(move)];
  }
  const isSubnormal = (subnormal: Real, normal: Real): Real => ifLess(x.abs(), 2 ** -1022, subnormal, normal);
  const all = [
    ifLess(x, 0, 1, 0),
    ...digitsOf(isSubnormal(real(0), exponent).div(2048), 11),
    ...digitsOf(isSubnormal(x.abs().mul(2 ** 1022), size.sub(1)), 52),
  ].toReversed();
  return [all.slice(32), all.slice(0, 32)];
}

/** Of a number from 0 up to 1, the highest first. */
function digitsOf(fraction: Real, count: number): Real[] {
  let rest = fraction;
  return Array.from({ length: count }, () => {
    const digit = rest.mul(2).floor();
    rest = rest.mul(2).sub(digit);
    return digit;
  });
}
