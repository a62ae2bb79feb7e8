import { DagwrightError, Graph } from 'dagwright';
import { add, assemble, multiply, slice, subtract } from './tasks.js';

/** Each level multiplies the nodes by 7: this many make 4.5 million. */
const MOST_LEVELS = 7;

const bytes = (side) => 8 * side * side;

/**
 * Strassen's product of the inputs `a` and `b`, two matrices of side n. A product whose side is below `plainBelow` is one
 * task. At n = 32 the efforts are those that ComputableDAGs.jl publishes, and they scale with the arithmetic from there.
 */
export function strassenGraph(n, { plainBelow = 32 } = {}) {
  checkInstance(n, plainBelow);
  const graph = new Graph();

  function product(a, b, side) {
    if (side < plainBelow) return graph.add(multiply, [a, b], { effort: side ** 3 / 8, size: bytes(side) });
    const half = Math.ceil(side / 2);
    const quarter = (task, args, effort) => graph.add(task, args, { effort: effort * half ** 2, size: bytes(half) });
    const quarters = (matrix) => [0, 1, 2, 3].map((index) => quarter(slice, [matrix, index >> 1, index & 1], 10 / 256));
    const plus = (x, y) => quarter(add, [x, y], 1 / 8);
    const minus = (x, y) => quarter(subtract, [x, y], 1 / 8);

    const [a11, a12, a21, a22] = quarters(a);
    const [b11, b12, b21, b22] = quarters(b);
    const m1 = product(plus(a11, a22), plus(b11, b22), half);
    const m2 = product(plus(a21, a22), b11, half);
    const m3 = product(a11, minus(b12, b22), half);
    const m4 = product(a22, minus(b21, b11), half);
    const m5 = product(plus(a11, a12), b22, half);
    const m6 = product(minus(a21, a11), plus(b11, b12), half);
    const m7 = product(minus(a12, a22), plus(b21, b22), half);
    const c11 = plus(minus(plus(m1, m4), m5), m7);
    const c22 = plus(plus(minus(m1, m2), m3), m6);
    return graph.add(assemble, [[c11, plus(m3, m5), plus(m2, m4), c22], side], {
      effort: half ** 2,
      size: bytes(side),
    });
  }

  const output = product(graph.input('a', { size: bytes(n) }), graph.input('b', { size: bytes(n) }), n);
  return { graph, output };
}

function checkInstance(n, plainBelow) {
  const refuse = (message) => new DagwrightError('INVALID_ARGUMENT', message);
  if (!Number.isInteger(n) || n < 1) throw refuse(`The side must be a whole number, one or more, not ${n}.`);
  if (!(plainBelow >= 2)) throw refuse(`The side below which a product is plain must be 2 or more, not ${plainBelow}.`);
  if (Math.ceil(n / 2 ** MOST_LEVELS) < plainBelow) return;
  throw refuse(`A side of ${n} would be halved more than ${MOST_LEVELS} times. Make larger products plain.`);
}
