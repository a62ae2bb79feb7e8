import type { Batch } from '../../plugins/messages.js';
import { DONE } from '../../program/node-state.js';
import { RemoteValue } from '../../values/remote-value.js';
import { isWorthAKey } from '../runs/repeated-values.js';
import type { Run } from '../runs/run.js';

/** Constants are compared with so many of the latest. A batch of many different ones has little to gain. */
const MOST_COMPARED = 16;

interface Argument {
  readonly run: Run;
  /** Undefined for a constant. */
  readonly cell: number | undefined;
  /** In the batch's `values`. */
  readonly index: number;
  uses: number;
}

/** The large arguments of one batch. Each stands in its `values` once, and gets a key if other batches use it too. */
export class LargeArguments {
  /** Keys that no later batch will use. */
  readonly lastKeys: number[] = [];
  readonly #values: unknown[];
  readonly #constants: Argument[] = [];
  readonly #all: Argument[] = [];

  constructor(values: unknown[]) {
    this.#values = values;
  }

  /** Gives the index in `values` of a large constant. */
  addConstant(run: Run, value: unknown): number {
    const constants = this.#constants;
    let known = constants.findLast((each) => each.run === run && this.#values[each.index] === value);
    if (known === undefined) {
      known = { run, cell: undefined, index: this.#values.push(value) - 1, uses: 0 };
      this.#all.push(known);
    } else {
      constants.splice(constants.indexOf(known), 1);
    }
    if (constants.push(known) > MOST_COMPARED) constants.shift();
    known.uses++;
    return known.index;
  }

  /** For a node's value that is large, and is in `values` already. */
  addValue(run: Run, cell: number, index: number): void {
    this.#all.push({ run, cell, index, uses: 0 });
  }

  repeated(): Batch['repeated'] {
    const repeated = this.#all.flatMap(({ run, cell, index, uses }) => {
      const value = this.#values[index];
      const key =
        cell === undefined
          ? run.repeated.ofConstant(value, uses, this.lastKeys)
          : run.repeated.ofNode(cell & run.mask, value);
      return key === undefined ? [] : { index, key };
    });
    return repeated.length === 0 ? undefined : repeated;
  }
}

/** Whether a node's value is worth a key. */
export function mayRepeat(run: Run, cell: number, value: unknown): boolean {
  if (typeof value !== 'object' && typeof value !== 'string') return false;
  const { userStart, states, view } = run.program;
  const node = cell & run.mask;
  // Of a stream's values, only those that were computed before its first item stay the same.
  if (run.isStream && (states[node] !== DONE || view.isInput(node))) return false;
  return (
    !(value instanceof RemoteValue) &&
    isWorthAKey(value, run.isStream ? Infinity : userStart[node + 1] - userStart[node])
  );
}
