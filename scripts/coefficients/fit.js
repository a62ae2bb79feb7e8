// Minimax fits by Lawson's method: least squares, repeated with more weight where the last error was large. A quotient
// is made linear by multiplying through with its denominator, and weighing by that of the last round.
import { exactly, Precise } from './precise.js';

const POINTS = 120;
const ROUNDS = 12;
const ONE = new Precise(1);

/**
 * `sample` takes a number between `from` and `to`, and gives the variable `at`, the `value` there, and the `weight` that
 * turns an error in that into a relative error of the whole function. Coefficients are doubles, the lowest power first.
 * A denominator starts with 1.
 */
export function fit({ from = 0, to, terms, divisorTerms = 1, sample }) {
  const points = Array.from({ length: POINTS }, (_, index) => {
    const part = (1 - Math.cos((Math.PI * (index + 0.5)) / POINTS)) / 2;
    return { ...sample(new Precise((from + (to - from) * part).toPrecision(12))), share: ONE, divisor: ONE };
  });
  const columnsOf = ({ at, value }) => [
    ...powersOf(at, terms),
    ...powersOf(at, divisorTerms)
      .slice(1)
      .map((power) => power.mul(value).neg()),
  ];
  const parts = (all) => [all.slice(0, terms), [ONE, ...all.slice(terms)]];
  const errorOf = ({ at, value, weight }, [top, bottom]) =>
    evaluate(top, at).div(evaluate(bottom, at)).sub(value).mul(weight).abs();
  const solve = (fixed) => [...fixed, ...leastSquares(points, columnsOf, fixed)];

  for (let round = 0; round < ROUNDS; round++) {
    const found = parts(solve([]));
    for (const point of points) {
      point.divisor = evaluate(found[1], point.at);
      if (round > 2) point.share = point.share.mul(errorOf(point, found));
    }
  }
  // Each is rounded to a double in turn, and the later ones make up for that.
  const rounded = [];
  while (rounded.length < terms + divisorTerms - 1) rounded.push(exactly(solve(rounded)[rounded.length].toNumber()));
  const [top, bottom] = parts(rounded);
  // It could have a root between two points.
  if (bottom.some((coefficient) => coefficient.lt(0))) throw new Error('The denominator has a negative term.');
  const error = Precise.max(...points.map((point) => errorOf(point, [top, bottom])));
  return { numerator: top.map(Number), denominator: bottom.map(Number), bits: -Math.log2(error.toNumber()) };
}

function powersOf(x, count) {
  const powers = [ONE];
  while (powers.length < count) powers.push(powers.at(-1).mul(x));
  return powers;
}

const evaluate = (coefficients, x) => coefficients.reduceRight((sum, coefficient) => sum.mul(x).add(coefficient));
const dot = (a, b) => a.reduce((sum, item, index) => sum.add(item.mul(b[index])), new Precise(0));

/** The coefficients after the `fixed` ones, by modified Gram-Schmidt. */
function leastSquares(points, columnsOf, fixed) {
  const rows = points.map((point) => {
    const all = columnsOf(point);
    const scale = point.share.sqrt().mul(point.weight).div(point.divisor);
    return [...all.slice(fixed.length), point.value.sub(dot(fixed, all))].map((item) => item.mul(scale));
  });
  const columns = rows[0].map((_, column) => rows.map((row) => row[column]));
  const factors = columns.slice(0, -1).map((_, at) => {
    const square = dot(columns[at], columns[at]);
    return columns.slice(at + 1).map((later, offset) => {
      const factor = dot(columns[at], later).div(square);
      columns[at + 1 + offset] = later.map((item, row) => item.sub(columns[at][row].mul(factor)));
      return factor;
    });
  });
  return factors.reduceRight((later, row) => [row.at(-1).sub(dot(later, row)), ...later], []);
}
