// Derives the constants from which the functions of a Real are built, and writes them to their source file. It takes
// half a minute.
//
//   node scripts/coefficients/derive.js
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { fit } from './fit.js';
import { erf, exactly, PI, Precise, Wide } from './precise.js';

const TARGET = fileURLToPath(new URL('../../packages/devices/src/functions/coefficients.ts', import.meta.url));

/** For a polynomial in the square of x, whose term is x to this power smaller than the result. */
const inSquare = (power, valueOf) => (x) => ({ at: x.mul(x), value: valueOf(x), weight: x.pow(power) });

/** The lowest terms of a series cancel against the function, so that is worked out to more digits. */
const Finer = Precise.clone({ precision: 90 });
const beyond = (power, restOf) => (x) => new Precise(restOf(new Finer(x))).div(x.pow(power));

const FITS = {
  EXP: {
    meaning: '(x·coth(x/2) − 2)/x² in x², up to 0.35',
    to: 0.35,
    terms: 5,
    sample: inSquare(
      2,
      beyond(2, (x) => x.div(x.div(2).tanh()).sub(2)),
    ),
  },
  HALF_TANH: {
    // In the inverse, so that the divisor's highest power of x has the coefficient 1, and needs no product.
    meaning: 'tanh(x/2)/x in 1/x², up to 0.35',
    to: 0.35,
    terms: 3,
    divisorTerms: 3,
    sample: (x) => ({ at: x.pow(-2), value: beyond(1, (y) => y.div(2).tanh())(x), weight: x.mul(2) }),
  },
  LOG: {
    meaning: '2·(atanh x − x)/x³ in x², up to 0.172',
    to: 0.172,
    terms: 7,
    sample: inSquare(
      2,
      beyond(3, (x) => x.atanh().sub(x).mul(2)),
    ),
  },
  LONG_LOG: {
    meaning: '2·(atanh x − x − x³/3)/x⁵ in x², up to 0.172',
    to: 0.172,
    terms: 8,
    sample: inSquare(
      4,
      beyond(5, (x) => x.atanh().sub(x).sub(x.pow(3).div(3)).mul(2)),
    ),
  },
  SIN: {
    meaning: '(x − sin x)/x³ in x², up to 0.786',
    to: 0.786,
    terms: 6,
    sample: inSquare(
      2,
      beyond(3, (x) => x.sub(x.sin())),
    ),
  },
  ATAN: {
    meaning: '(x − atan x)/x³ in x², up to 0.4143',
    to: 0.4143,
    terms: 11,
    sample: inSquare(
      2,
      beyond(3, (x) => x.sub(x.atan())),
    ),
  },
  ASIN: {
    meaning: '(asin x − x)/x³ in x², up to 0.5',
    to: 0.5,
    terms: 13,
    sample: inSquare(
      2,
      beyond(3, (x) => x.asin().sub(x)),
    ),
  },
  TANH: {
    meaning: '(x − tanh x)/x³ in x², up to 0.625',
    to: 0.625,
    terms: 12,
    sample: inSquare(
      2,
      beyond(3, (x) => x.sub(x.tanh())),
    ),
  },
  EXPM1: {
    meaning: '(exp x − 1 − x)/x² in x, within ±0.7',
    from: -0.7,
    to: 0.7,
    terms: 13,
    sample: (x) => ({ at: x, value: beyond(2, (y) => y.exp().sub(1).sub(y))(x), weight: x.abs() }),
  },
  ERF: { meaning: 'erf(x)/x − 1 in x², up to 1', to: 1, terms: 13, sample: inSquare(0, (x) => erf(x).div(x).sub(1)) },
  ERFC: {
    meaning: 'erfc(x)·exp(x²) in (x − 1)/(x + 2), from 1 to 6',
    from: 1,
    to: 6,
    terms: 12,
    sample(x) {
      const weight = x.mul(x).neg().exp();
      return { at: x.sub(1).div(x.add(2)), value: erf(x).neg().add(1).div(weight), weight };
    },
  },
  NORMAL: {
    meaning: 'Φ⁻¹(u)/(u − ½) in −log(4u(1 − u)), up to 8.3 standard deviations',
    to: 8.3,
    terms: 16,
    divisorTerms: 15,
    sample(x) {
      const twice = erf(x.div(Precise.sqrt(2)));
      const value = x.mul(2).div(twice);
      return { at: twice.mul(twice).neg().add(1).ln().neg(), value, weight: value.pow(-1) };
    },
  },
};

/** Positive doubles that add up to `value`, with so many bits each, and then the rest. */
function partsOf(value, ...widths) {
  let rest = value;
  const heads = widths.map((bits) => {
    const unit = Wide.pow(2, Math.floor(Math.log2(rest.toNumber())) + 1 - bits);
    const head = rest.div(unit).floor().mul(unit);
    rest = rest.sub(head);
    return head.toNumber();
  });
  return [...heads, rest.toNumber()];
}

function wordsOf(value, count) {
  const digits = BigInt(value.mul(Wide.pow(2, 24 * count)).toFixed(0, Wide.ROUND_DOWN));
  return Array.from({ length: count }, (_, word) => Number((digits >> BigInt(24 * (count - 1 - word))) % 2n ** 24n));
}

const constant = (name, comment, numbers) => `/** ${comment}. */\nexport const ${name} = [${numbers.join(', ')}];\n`;

function printFit(name, { meaning, ...problem }) {
  const { numerator, denominator, bits } = fit(problem);
  const comment = `${meaning}. Good to ${Math.floor(bits)} bits`;
  if (denominator.length === 1) return [constant(name, comment, numerator)];
  return [constant(name, comment, numerator), constant(`${name}_DIVISOR`, `What ${name} is divided by`, denominator)];
}

const source = [
  '// Written by scripts/coefficients/derive.js. Polynomials have their lowest power first.\n',
  constant('LN2', 'log 2 as 42 bits and the rest', partsOf(Wide.ln(2), 42)),
  constant('PI', 'π as 53 bits and the rest', partsOf(PI, 53)),
  constant('SHORT_PI_PARTS', 'π as its first 53 bits in two parts, 32 more, and the rest', [
    ...partsOf(exactly(Math.PI, Wide), 27),
    ...partsOf(PI.sub(exactly(Math.PI, Wide)), 32),
  ]),
  constant('INVERSE_PI', 'The digits of 1/π in base 2²⁴', wordsOf(PI.pow(-1), 49)),
  ...Object.entries(FITS).flatMap(([name, problem]) => printFit(name, problem)),
].join('\n');
writeFileSync(TARGET, await format(source, { ...(await resolveConfig(TARGET)), filepath: TARGET }));
