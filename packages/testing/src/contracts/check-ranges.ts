import { jobOf } from 'dagwright/core';
import type { WithKernel } from './check-reduction.js';
import { graphOf, manyRows, nameOf } from './numeric-cases.js';
import { ensure } from './run-contract.js';

const [FIRST_ROW, ROWS] = [3, 1000];

/** The last two pass the ends of exact single precision, and of 32-bit integers. */
const STARTS = [0, -77, 2 ** 24 - 500, 2 ** 32 - 500];

/** A kernel that takes ranges must give for each what it gives for the column that it stands for. */
export async function checkRanges(withKernel: WithKernel): Promise<void> {
  const { graph, nodes } = graphOf(manyRows());
  const jobFrom = (start: number): ReturnType<typeof jobOf> =>
    jobOf(graph, nodes[2], { [nameOf(0)]: new Float64Array(ROWS).map((_, row) => start + row), [nameOf(1)]: 1.5 });
  await withKernel(jobFrom(0).job, async (kernel) => {
    for (const start of kernel.takesRanges === true ? STARTS : []) {
      const { columns } = jobFrom(start);
      const [right, given] = [new Float64Array(ROWS), new Float64Array(ROWS)];
      const piece = { start: FIRST_ROW, end: ROWS, lane: 0, units: {} };
      const inputs = columns.map((column) => (typeof column === 'number' ? column : start));
      await kernel.run({ ...piece, inputs, outputs: [given] });
      await kernel.run({ ...piece, inputs: columns, outputs: [right] });
      const row = given.findIndex((value, at) => value !== right[at]);
      ensure(row < 0, `Row ${row} of a range from ${start} gave ${given[row]}, but its column gave ${right[row]}.`);
    }
  });
}
