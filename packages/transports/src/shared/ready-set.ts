/*
 * The ready nodes of a region, as one bit for each position in the order in which they should start. A thread takes a
 * node by clearing its bit, so any thread can steal any node in one step, and the first bit is the most urgent node.
 *
 * Above the bits are summaries, with a bit for each word below that may not be zero. Whoever fills a word sets its
 * summary bit. Whoever finds a word empty clears that, and then looks at the word again.
 */

/** The highest level is searched word by word. */
const MOST_WORDS_AT_THE_TOP = 16;
/** Each word has a cache line to itself, so that threads in different blocks do not hold each other up. */
const LINE_SHIFT = 4;

/** A block is the positions of one word. */
export const BLOCK_SHIFT = 5;
export const NONE = -1;

/** In words, where each level starts, and then where the last ends. */
function levelsOf(positions: number): number[] {
  const starts = [0];
  for (let words = positions; starts.length === 1 || words > MOST_WORDS_AT_THE_TOP;) {
    words = Math.ceil(words / 32);
    starts.push(starts.at(-1)! + words);
  }
  return starts;
}

export class ReadySet {
  readonly #words: Int32Array;
  readonly #starts: number[];
  readonly #top: number;

  static integersFor(positions: number): number {
    return levelsOf(positions).at(-1)! << LINE_SHIFT;
  }

  constructor(words: Int32Array, positions: number) {
    this.#words = words;
    this.#starts = levelsOf(positions);
    this.#top = this.#starts.length - 2;
  }

  add(block: number, bits: number): void {
    if (Atomics.or(this.#words, block << LINE_SHIFT, bits) === 0) this.#summarize(0, block);
  }

  hasAnyIn(block: number): boolean {
    return this.#words[block << LINE_SHIFT] !== 0;
  }

  /** Says whether it was there. */
  take(position: number): boolean {
    const bit = 1 << position;
    return (Atomics.and(this.#words, (position >> BLOCK_SHIFT) << LINE_SHIFT, ~bit) & bit) !== 0;
  }

  /** Takes the first position of a block, or gives NONE. */
  takeFrom(block: number): number {
    for (let bits; (bits = this.#words[block << LINE_SHIFT]) !== 0;) {
      const position = firstOf(block, bits);
      if (this.take(position)) return position;
    }
    return NONE;
  }

  /** The first position from this one on that seems to be there, or NONE. Only taking it makes sure. */
  next(from: number): number {
    return this.#next(0, from);
  }

  #next(level: number, from: number): number {
    const start = this.#starts[level];
    const count = this.#starts[level + 1] - start;
    let word = from >> 5;
    let bits = word < count ? this.#words[(start + word) << LINE_SHIFT] & (-1 << from) : 0;
    while (bits === 0) {
      word = level === this.#top ? word + 1 : this.#next(level + 1, word + 1);
      if (word === NONE || word >= count) return NONE;
      bits = this.#words[(start + word) << LINE_SHIFT];
      if (bits === 0 && level < this.#top) bits = this.#forget(level, word);
    }
    return firstOf(word, bits);
  }

  #summarize(level: number, word: number): void {
    if (level === this.#top) return;
    const at = (this.#starts[level + 1] + (word >> 5)) << LINE_SHIFT;
    // Reading first leaves the cache line with every thread.
    if ((Atomics.load(this.#words, at) & (1 << word)) !== 0) return;
    if (Atomics.or(this.#words, at, 1 << word) === 0) this.#summarize(level + 1, word >> 5);
  }

  /** Takes an empty word out of its summary. Gives what was added to it meanwhile. */
  #forget(level: number, word: number): number {
    Atomics.and(this.#words, (this.#starts[level + 1] + (word >> 5)) << LINE_SHIFT, ~(1 << word));
    const bits = Atomics.load(this.#words, (this.#starts[level] + word) << LINE_SHIFT);
    if (bits !== 0) this.#summarize(level, word);
    return bits;
  }
}

function firstOf(word: number, bits: number): number {
  return (word << 5) | (31 - Math.clz32(bits & -bits));
}
