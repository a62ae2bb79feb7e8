import { GROUP_ROWS, jobOf, type Job, type Kernel } from 'dagwright/core';
import { graphOf, manyRows, nameOf } from './numeric-cases.js';
import { ensure } from './run-contract.js';

const GROUPS = 3;

const COMBINE = { sum: (a: number, b: number): number => a + b, min: Math.min, max: Math.max };

export type WithKernel = (job: Job, use: (kernel: Kernel) => Promise<void>) => Promise<unknown>;

/** A kernel with `reduce` must combine its own rows, in the order that the contract gives. `round` is its precision's. */
export async function checkReduction(withKernel: WithKernel, round: (value: number) => number): Promise<void> {
  const { graph, nodes } = graphOf(manyRows());
  const column = new Float64Array((GROUPS + 1) * GROUP_ROWS).map((_, row) => Math.tan(row));
  const { job, columns: inputs } = jobOf(graph, nodes[2], { [nameOf(0)]: column, [nameOf(1)]: 1.5 });
  for (const reduce of ['sum', 'min', 'max'] as const) {
    await withKernel({ ...job, reduce }, async (kernel) => {
      if (kernel.reduce === undefined) return;
      const [rows, totals] = [new Float64Array(column.length), new Float64Array(GROUPS)];
      const piece = { inputs, start: GROUP_ROWS, end: column.length, lane: 0, units: {} };
      await kernel.run({ ...piece, outputs: [rows] });
      await kernel.reduce({ ...piece, outputs: [totals] });
      const right = totals.map((_, group) =>
        totalOf(rows.subarray((group + 1) * GROUP_ROWS), (a, b) => round(COMBINE[reduce](a, b))),
      );
      ensure(
        totals.join() === right.join(),
        `reduce() gave ${totals.join()} as the ${reduce} of its groups, but must give ${right.join()}.`,
      );
    });
  }
}

function totalOf(rows: Float64Array, combine: (a: number, b: number) => number): number {
  for (let half = GROUP_ROWS / 2; half >= 1; half /= 2)
    for (let row = 0; row < half; row++) rows[row] = combine(rows[row], rows[row + half]);
  return rows[0];
}
