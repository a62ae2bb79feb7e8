import type { Batch } from '../../plugins/messages.js';
import { DONE } from '../../program/node-state.js';
import { OUTPUT } from '../../program/program.js';
import { RemoteValue } from '../../values/remote-value.js';
import { isLarge } from '../runs/repeated-values.js';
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
  readonly spent: number[] = [];
  readonly #values: unknown[];
  readonly #constants: Argument[] = [];
  readonly #byIndex = new Map<number, Argument>();

  constructor(values: unknown[]) {
    this.#values = values;
  }

  /** Gives the index in `values` of a large constant. */
  addConstant(run: Run, value: unknown): number {
    const constants = this.#constants;
    let known = constants.findLast((each) => each.run === run && this.#values[each.index] === value);
    if (known === undefined) {
      known = { run, cell: undefined, index: this.#values.push(value) - 1, uses: 0 };
      this.#byIndex.set(known.index, known);
    } else {
      constants.splice(constants.indexOf(known), 1);
    }
    if (constants.push(known) > MOST_COMPARED) constants.shift();
    known.uses++;
    return known.index;
  }

  /** For a node's value that is large, and is in `values` already. */
  addValue(run: Run, cell: number, index: number): void {
    this.#byIndex.set(index, { run, cell, index, uses: 0 });
  }

  /** `edges` are the batch's, which has so many `calls`. */
  repeated(edges: readonly number[], calls: number): Batch['repeated'] {
    for (const edge of edges) {
      const argument = this.#byIndex.get(edge - calls);
      if (argument?.cell !== undefined) argument.uses++;
    }
    const repeated = [...this.#byIndex.values()].flatMap((argument) => {
      const key = this.#keyOf(argument);
      return key === undefined ? [] : { index: argument.index, key };
    });
    return repeated.length === 0 ? undefined : repeated;
  }

  #keyOf({ run, cell, index, uses }: Argument): number | undefined {
    const value = this.#values[index];
    if (cell === undefined) return run.repeated.ofConstant(value, uses, this.spent);
    return run.repeated.ofNode(cell & run.mask, value, run.isStream || usesByNodes(run, cell) > uses);
  }
}

/** Whether a node's value is large, and may be an argument in several batches. */
export function mayRepeat(run: Run, cell: number, value: unknown): boolean {
  if (typeof value !== 'object' && typeof value !== 'string') return false;
  const { userStart, states, view } = run.program;
  const node = cell & run.mask;
  // Of a stream's values, only those that were computed before its first item stay the same.
  const isShared = run.isStream
    ? states[node] === DONE && !view.isInput(node)
    : userStart[node + 1] - userStart[node] > 1;
  return isShared && !(value instanceof RemoteValue) && isLarge(value);
}

/** An input and an output each count one use more, so that they are kept. */
function usesByNodes({ uses, program }: Run, node: number): number {
  return uses[node] - Number(program.states[node] === DONE) - (program.traits[node] & OUTPUT);
}
