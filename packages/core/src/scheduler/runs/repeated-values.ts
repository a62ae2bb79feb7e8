import type { GraphView } from '../../graph/graph-view.js';
import { sizeOf } from '../../values/size-of.js';

/** The bytes from which a constant stands in a batch only once, and those that a key must be able to save. */
const LARGE = 1024;
const WORTH_A_KEY = 16 * 1024;
/** A region sends every worker the values that at least so many nodes use, up to a total that one value may exceed. */
const COMMON_USES = 16;
const MOST_BYTES_KEPT = 64 * 2 ** 20;
/** Long texts that look alike in samples, and are still told apart. */
const MOST_ALIKE = 16;

interface Entry {
  readonly value: unknown;
  /** Of a constant: the calls that use it, less those that have been sent. */
  uses: number;
  key: number | undefined;
  /** A region has it, so it is kept to the end of the run. */
  isPinned: boolean;
  /** A batch of some child has used it. */
  isHandedDown?: boolean;
}

let keys = 0;

export function isLarge(value: unknown): boolean {
  return typeof value === 'string' ? value.length >= LARGE : typeof value === 'object' && sizeOf(value) >= LARGE;
}

export function isWorthAKey(value: unknown, uses: number): boolean {
  return uses > 1 && isLarge(value) && (uses - 1) * sizeOf(value) >= WORTH_A_KEY;
}

/**
 * The values that several batches of a frame use, or of all the top frames of a stream. Each has a key, by which workers
 * keep it for as long as it is needed.
 */
export class RepeatedValues {
  /** All that it has given out. */
  readonly keys: number[] = [];
  readonly #view: GraphView;
  readonly #isStream: boolean;
  readonly #ofNodes = new Map<number, Entry>();
  #ofConstants: Map<unknown, Entry[]> | undefined;
  #pinnedBytes = 0;
  #constantBytes = 0;

  constructor(view: GraphView, isStream: boolean) {
    this.#view = view;
    this.#isStream = isStream;
  }

  ofNode(node: number, value: unknown): number {
    return this.#keyOf(this.#entryOfNode(node, value));
  }

  /**
   * The key for a constant that a batch uses so many times, if it is worth one. A batch may come back unrun, so constants
   * are kept to the end of the run. Only if they are many, the key of one that no later batch uses is added to `lastKeys`.
   */
  ofConstant(value: unknown, uses: number, lastKeys: number[]): number | undefined {
    const entry = this.#entryOfConstant(value);
    if (entry === undefined) return undefined;
    if (entry.key === undefined) {
      if (!isWorthAKey(value, this.#isStream ? Infinity : entry.uses)) return undefined;
      this.#constantBytes += sizeOf(value);
    }
    const key = this.#keyOf(entry);
    if (!this.#isStream) entry.uses -= uses;
    if (entry.uses <= 0 && this.#constantBytes > MOST_BYTES_KEPT && this.#giveUp(entry) !== undefined) {
      this.#constantBytes -= sizeOf(value);
      lastKeys.push(key);
    }
    return key;
  }

  /** The key for a constant, or the value of `node`, that an expansion has handed down, once a second batch uses it. */
  ofHandedDown(value: unknown, node?: number): number | undefined {
    const entry = node === undefined ? this.#entryOfConstant(value) : this.#entryOfNode(node, value);
    if (entry === undefined) return undefined;
    const isRepeated = entry.isHandedDown === true;
    entry.isHandedDown = true;
    return isRepeated && isWorthAKey(value, 2) ? this.#keyOf(entry) : undefined;
  }

  /** The key for a value that a region cannot hold. `node` and its `uses` are left out for a constant. */
  pin(value: unknown, node?: number, uses = 0): number | undefined {
    const entry = node === undefined ? this.#entryOfConstant(value) : this.#entryOfNode(node, value);
    if (entry?.isPinned === true) return entry.key;
    if (entry === undefined || Math.max(uses, entry.uses) < COMMON_USES) return undefined;
    const size = sizeOf(value);
    if (this.#pinnedBytes > 0 && this.#pinnedBytes + size > MOST_BYTES_KEPT) return undefined;
    this.#pinnedBytes += size;
    entry.isPinned = true;
    return this.#keyOf(entry);
  }

  /** The node's value is dropped. Gives its key, if workers may now forget that. */
  dropped(node: number): number | undefined {
    const entry = this.#ofNodes.get(node);
    this.#ofNodes.delete(node);
    return entry && this.#giveUp(entry);
  }

  #keyOf(entry: Entry): number {
    if (entry.key === undefined) this.keys.push((entry.key = ++keys % 2 ** 31));
    return entry.key;
  }

  #giveUp(entry: Entry): number | undefined {
    const { key } = entry;
    if (key === undefined || entry.isPinned) return undefined;
    entry.key = undefined;
    return key;
  }

  #entryOfNode(node: number, value: unknown): Entry {
    if (!this.#ofNodes.has(node)) this.#ofNodes.set(node, { value, uses: 0, key: undefined, isPinned: false });
    return this.#ofNodes.get(node)!;
  }

  #entryOfConstant(value: unknown): Entry | undefined {
    return (this.#ofConstants ??= countConstants(this.#view))
      .get(sampleOf(value))
      ?.find((entry) => entry.value === value);
  }
}

function countConstants({ layout, layoutStart, size }: GraphView): Map<unknown, Entry[]> {
  const counts = new Map<unknown, Entry[]>();
  for (let at = 0; at < layoutStart[size]; at++) {
    const value = layout[at];
    if (typeof value === 'string' ? value.length < LARGE : typeof value !== 'object') continue;
    const sample = sampleOf(value);
    const alike = counts.get(sample) ?? [];
    const entry = alike.find((each) => each.value === value);
    if (entry !== undefined) entry.uses++;
    else if (alike.length < MOST_ALIKE)
      counts.set(sample, [...alike, { value, uses: 1, key: undefined, isPinned: false }]);
  }
  return counts;
}

/** V8 gives all long texts of one length the same hash, so a Map is keyed by samples of them. */
function sampleOf(value: unknown): unknown {
  if (typeof value !== 'string') return value;
  const middle = value.length >> 1;
  return `${value.length} ${value.slice(0, 48)}${value.slice(middle, middle + 16)}${value.slice(-48)}`;
}
