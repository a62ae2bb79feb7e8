const MOST_STEPS = 100;
/** A step that would lower the loss by less than this moves no parameter by more than a thousandth of its error. */
const CLOSE_ENOUGH = 1e-6;

/** Newton's method, damped while it overshoots. The errors are from the inverse of the last curvature. */
export async function minimise(likelihood, first) {
  const names = Object.keys(first);
  let [parameters, here, damping] = [first, await likelihood(first), 0.1];
  for (let steps = 1; steps <= MOST_STEPS; steps++) {
    const damped = here.curvature.map((row, at) => row.with(at, row[at] + damping * Math.abs(row[at])));
    const step = solve(damped, here.slopes);
    const gain = step.reduce((sum, change, at) => sum + change * here.slopes[at], 0);
    if (gain >= 0 && gain < CLOSE_ENOUGH && damping < 1) {
      const errorOf = (at) =>
        Math.sqrt(
          solve(
            here.curvature,
            names.map((_, other) => Number(other === at)),
          )[at],
        );
      return { parameters, errors: Object.fromEntries(names.map((name, at) => [name, errorOf(at)])), steps };
    }
    const next = Object.fromEntries(names.map((name, at) => [name, parameters[name] - step[at]]));
    const there = await likelihood(next);
    if (there.loss < here.loss) [parameters, here, damping] = [next, there, damping / 10];
    else damping *= 10;
  }
  throw new Error(`The fit did not settle in ${MOST_STEPS} steps.`);
}

/** By Gauss and Jordan. Near a minimum the matrix is positive definite, and needs no pivots. */
function solve(matrix, vector) {
  let rows = matrix.map((row, at) => [...row, vector[at]]);
  for (let at = 0; at < rows.length; at++) {
    const pivot = rows[at].map((item) => item / rows[at][at]);
    rows = rows.map((row, other) => (other === at ? pivot : row.map((item, column) => item - row[at] * pivot[column])));
  }
  return rows.map((row) => row.at(-1));
}
