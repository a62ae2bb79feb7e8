import { GROUP_ROWS, jobOf, type Piece } from 'dagwright/core';
import type { WithKernel } from './check-reduction.js';
import { graphOf, manyRows, nameOf } from './numeric-cases.js';
import { ensure } from './run-contract.js';

const ROWS = 3 * GROUP_ROWS;

/** Of two inputs. The last ones pass the ends of exact single precision, and of 32-bit integers. */
const STARTS = [
  [0, 5],
  [-77, 1000],
  [2 ** 24 - 1000, -3],
  [9, 2 ** 32 - 1000],
];

const columnFrom = (start: number): Float64Array => new Float64Array(ROWS).map((_, row) => start + row);

/** A kernel that takes ranges must give for each what it gives for the column that it stands for. */
export async function checkRanges(withKernel: WithKernel): Promise<void> {
  const { graph, nodes } = graphOf(manyRows());
  const { job } = jobOf(graph, nodes[2], { [nameOf(0)]: columnFrom(0), [nameOf(1)]: columnFrom(0) });
  await withKernel({ ...job, reduce: 'sum' }, async (kernel) => {
    if (kernel.takesRanges !== true) return;
    for (const method of kernel.reduce === undefined ? (['run'] as const) : (['run', 'reduce'] as const)) {
      const resultOf = async (inputs: Piece['inputs']): Promise<Float64Array> => {
        const output = new Float64Array(ROWS);
        await kernel[method]!({ inputs, outputs: [output], start: GROUP_ROWS, end: ROWS, lane: 0, units: {} });
        return output;
      };
      for (const starts of STARTS) {
        const columns = starts.map(columnFrom);
        const right = await resultOf(columns);
        for (const inputs of [[starts[0], columns[1]], [columns[0], starts[1]], starts]) {
          const given = await resultOf(inputs);
          const at = given.findIndex((value, row) => value !== right[row]);
          const shown = inputs.map((input) => (typeof input === 'number' ? `a range from ${input}` : 'a column'));
          ensure(
            at < 0,
            `For ${shown.join(' and ')}, ${method}() gave ${given[at]} at index ${at}, but must give ${right[at]}.`,
          );
        }
      }
    }
  });
}
