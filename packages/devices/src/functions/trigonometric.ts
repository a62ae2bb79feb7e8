import { ROUNDER } from '../program/operations.js';
import { ifLess, real, Real, select } from '../real/real.js';
import { INVERSE_PI, PI, SHORT_PI_PARTS, SIN } from './coefficients.js';
import type { Definition } from './definition.js';
import { exactProduct, exactSum, split } from './exact-arithmetic.js';
import { exponentOf, powerOfTwo } from './exponential.js';
import { oddSeries } from './polynomial.js';

/** An angle that is `multiple` × π + `rest`. The multiple counts in halves, and the rest is within π/4. */
interface Reduced {
  readonly multiple: Real;
  readonly rest: Real;
}

/** Up to here, a multiple times 32 bits of π is exact. */
const MODERATE = 2 ** 20;

const WORD_BITS = 24;
/** 77 bits of an angle, 62 that cancel for the double nearest to a multiple of π/2, and 53 of the result. */
const WORDS = 9;
/** The later words add less than the polynomials have to spare. */
const LARGE_WORDS = 4;

const nearestHalf = (x: Real): Real => x.add(ROUNDER / 2).sub(ROUNDER / 2);

/** After Cody and Waite. The first two steps are exact. */
function reduceModerate(x: Real): Reduced {
  const multiple = nearestHalf(x.mul(1 / Math.PI));
  return { multiple, rest: SHORT_PI_PARTS.reduce((rest, part) => rest.sub(multiple.mul(part)), x) };
}

/** After Payne and Hanek: x/π, without the leading words of 1/π, which would only add whole turns. */
function reduceLarge(x: Real): Reduced {
  const skipped = exponentOf(x.abs()).sub(53).div(WORD_BITS).floor().max(0);
  const halves = split(x.mul(powerOfTwo(skipped.mul(-WORD_BITS))));
  let [multiple, high, low] = [real(0), real(0), real(0)];
  wordsAfter(skipped).forEach((word, place) => {
    const digit = word.mul(2 ** (-WORD_BITS * (place + 1)));
    for (const half of halves) {
      const term = half.mul(digit);
      const turns = term.mul(0.5).add(0.5).floor();
      const [sum, lost] = exactSum(high, place < LARGE_WORDS ? term.sub(turns.mul(2)) : term);
      [high, low] = [sum, low.add(lost)];
    }
    if (place < LARGE_WORDS) [multiple, high] = [multiple.add(nearestHalf(high)), high.sub(nearestHalf(high))];
    [high, low] = exactSum(high, low);
  });
  const [rest, lost] = exactProduct(high, real(PI[0]));
  return { multiple, rest: rest.add(lost.add(high.mul(PI[1])).add(low.mul(PI[0]))) };
}

/** A program cannot index a table, so the table is shifted, by each power of two that the index holds. */
function wordsAfter(skipped: Real): Real[] {
  let words = INVERSE_PI.map((word) => real(word));
  for (let shift = 32, left = skipped; shift >= 1; shift /= 2) {
    const [before, stays] = [words, left.lt(shift)];
    words = before.map((word, at) => select(stays, word, before[at + shift] ?? word));
    left = select(stays, left, left.sub(shift));
  }
  return words.slice(0, WORDS);
}

function reduce(x: Real): Reduced {
  const [moderate, large] = [reduceModerate(x), reduceLarge(x)];
  const either = (part: keyof Reduced): Real => ifLess(MODERATE, x.abs(), large[part], moderate[part]);
  return { multiple: either('multiple'), rest: either('rest') };
}

/** The sine of the angle plus `ahead` × π. One polynomial serves every quadrant, since cos r = 1 − 2·sin²(r/2). */
function sineOf({ multiple, rest }: Reduced, ahead: number): Real {
  const lowered = multiple.add(ahead - 0.25);
  const whole = lowered.add(ROUNDER);
  // ¼ where the cosine of the rest is wanted, and −¼ where its sine is.
  const side = lowered.sub(whole.sub(ROUNDER));
  const sine = oddSeries(SIN, rest.mul(real(0.75).sub(side)));
  const cosine = real(1).sub(sine.add(sine).mul(sine));
  return new Real('negateIfOdd', [ifLess(0, side, cosine, sine), whole]);
}

const sineAhead = (ahead: number): Definition => ({
  complete: (x) => sineOf(reduce(x), ahead),
  common: { least: -MODERATE, most: MODERATE, formula: (x) => sineOf(reduceModerate(x), ahead) },
});

export const sin = sineAhead(0);
export const cos = sineAhead(0.5);
