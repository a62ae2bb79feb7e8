import { CompactValues, LARGEST_COMPACT, REFUSED } from '../encoding/compact-values.js';
import { SPACING } from './region-memory.js';

const WRITTEN = 0;
const READ = SPACING;
const IS_WATCHED = 2 * SPACING;
/** For each message, its number and its place. */
const ENTRIES = 3 * SPACING;
const MOST_MESSAGES = 32;
const HEADER_BYTES = 4 * (ENTRIES + 2 * MOST_MESSAGES);
const WORDS = 2 * LARGEST_COMPACT;

/** Small messages from one thread to another, in shared memory. Each is a row of fields, and has a number. */
export class Mailbox {
  readonly memory: SharedArrayBuffer;
  readonly #header: Int32Array;
  readonly #values: CompactValues;
  /** How many this side has written, or read. */
  #count = 0;
  #end = 0;

  constructor(memory = new SharedArrayBuffer(HEADER_BYTES + 2 * WORDS)) {
    this.memory = memory;
    this.#header = new Int32Array(memory, 0, HEADER_BYTES / 4);
    this.#values = new CompactValues(memory, HEADER_BYTES);
  }

  // The writer's side.

  /** False if there is no room, or if some value is not small and plain. */
  write(number: number, row: readonly unknown[]): boolean {
    const unread = (this.#count - Atomics.load(this.#header, READ)) | 0;
    if (unread === 0) this.#end = 0;
    const end = unread === MOST_MESSAGES ? REFUSED : this.#values.writeRow(row, this.#end);
    if (end === REFUSED) return false;
    this.#header[this.#entry] = number;
    this.#header[this.#entry + 1] = this.#end;
    this.#end = end;
    Atomics.store(this.#header, WRITTEN, (this.#count = (this.#count + 1) | 0));
    return true;
  }

  /** After a write: whether the reader must be woken to find it. If so, it counts as watching until it has woken. */
  mustWake(): boolean {
    return Atomics.exchange(this.#header, IS_WATCHED, 1) === 0;
  }

  // The reader's side.

  /** A reader that stops watching must look once more. */
  setWatched(isWatched: boolean): void {
    Atomics.store(this.#header, IS_WATCHED, Number(isWatched));
  }

  /** The next message, if there is one and it has this number. */
  read(number: number): unknown[] | undefined {
    if (this.isEmpty || this.#header[this.#entry] !== number) return undefined;
    const row = this.#values.read(this.#header[this.#entry + 1]) as unknown[];
    Atomics.store(this.#header, READ, (this.#count = (this.#count + 1) | 0));
    return row;
  }

  get isEmpty(): boolean {
    return Atomics.load(this.#header, WRITTEN) === this.#count;
  }

  get #entry(): number {
    return ENTRIES + 2 * (this.#count & (MOST_MESSAGES - 1));
  }
}
