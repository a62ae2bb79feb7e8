import type { Batch } from '../../plugins/messages.js';
import { DONE } from '../../program/node-state.js';
import { RemoteValue } from '../../values/remote-value.js';
import type { Frame } from '../runs/frame.js';
import { isLarge, isWorthAKey } from '../runs/repeated-values.js';
import type { Run } from '../runs/run.js';

/** Constants are compared with so many of the latest. A batch of many different ones has little to gain. */
const MOST_COMPARED = 16;
/** How far up the source of a child's constant is looked for. */
const MOST_LEVELS = 64;

interface Argument {
  readonly run: Run;
  /** Of the first call that uses it. */
  readonly frame: Frame;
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
  addConstant(run: Run, frame: Frame, value: unknown): number {
    const constants = this.#constants;
    let known = constants.findLast((each) => each.run === run && this.#values[each.index] === value);
    if (known === undefined) {
      known = { run, frame, cell: undefined, index: this.#values.push(value) - 1, uses: 0 };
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
    this.#all.push({ run, frame: run.frameOf(cell), cell, index, uses: 0 });
  }

  repeated(): Batch['repeated'] {
    const repeated = this.#all.flatMap(({ run, frame, cell, index, uses }) => {
      const value = this.#values[index];
      const key =
        cell === undefined
          ? (keyFromAbove(run, frame, value) ?? run.repeatedOf(frame).ofConstant(value, uses, this.lastKeys))
          : run.repeatedOf(frame).ofNode(cell - frame.base, value);
      return key === undefined ? [] : { index, key };
    });
    return repeated.length === 0 ? undefined : repeated;
  }
}

/**
 * The key for a child's constant that expansions have handed down, which their other children may use too. It is that of
 * the node or the constant that it came from: the same object may come back from a later node with other contents.
 */
function keyFromAbove(run: Run, child: Frame, value: unknown): number | undefined {
  let owner = child;
  for (let depth = 0; owner.expansion !== undefined && !owner.isLaterRound && depth < MOST_LEVELS; depth++) {
    const parent = run.frameOf(owner.expansion.cell);
    const source = (owner.expansion.sources ??= sourcesOf(run, owner.expansion.cell)).get(value);
    if (source === undefined) break;
    if (source >= 0)
      return staysTheSame(run, parent, source) ? run.repeatedOf(parent).ofHandedDown(value, source) : undefined;
    owner = parent;
  }
  return owner === child ? undefined : run.repeatedOf(owner).ofHandedDown(value);
}

function sourcesOf(run: Run, expansion: number): Map<unknown, number> {
  const { base, program } = run.frameOf(expansion);
  const { edgeStart, edges, layoutStart, layout } = program.view;
  const node = expansion - base;
  const sources = new Map<unknown, number>();
  for (const item of layout.slice(layoutStart[node], layoutStart[node + 1])) if (isLarge(item)) sources.set(item, -1);
  for (const source of edges.subarray(edgeStart[node], edgeStart[node + 1]))
    if (isLarge(run.values[base + source])) sources.set(run.values[base + source], source);
  return sources;
}

/** Of the values in a stream's top frames, only those that were computed before its first item do. */
function staysTheSame(run: Run, frame: Frame, node: number): boolean {
  const { states, view } = frame.program;
  return !run.isStream || frame.top !== frame || (states[node] === DONE && !view.isInput(node));
}

/** Whether a node's value is worth a key. */
export function mayRepeat(run: Run, cell: number, value: unknown): boolean {
  if (typeof value !== 'object' && typeof value !== 'string') return false;
  const frame = run.frameOf(cell);
  const { userStart } = frame.program;
  const node = cell - frame.base;
  const uses = run.isStream && frame.top === frame ? Infinity : userStart[node + 1] - userStart[node];
  return staysTheSame(run, frame, node) && !(value instanceof RemoteValue) && isWorthAKey(value, uses);
}
