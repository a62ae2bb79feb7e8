/*
 * The ready nodes of a region, as one bit for each position in the order in which they should start. A thread takes a
 * node by clearing its bit, so any thread can steal any node in one step, and the first bit is the most urgent node.
 *
 * Above the bits are summaries, with a bit for each word below that may not be zero. Whoever fills a word sets its
 * summary bit. Whoever finds a word empty clears that, and then looks at the word again.
 */

/** The highest level is searched word by word. */
const MOST_WORDS_AT_THE_TOP = 16;
const WORDS_IN_A_CACHE_LINE = 16;

export const NONE = -1;

/** Where each level starts, and then where the last ends. */
function levelsOf(positions: number): number[] {
  const starts = [0];
  for (let words = positions; starts.length === 1 || words > MOST_WORDS_AT_THE_TOP;) {
    words = Math.ceil(words / 32);
    starts.push(starts.at(-1)! + Math.ceil(words / WORDS_IN_A_CACHE_LINE) * WORDS_IN_A_CACHE_LINE);
  }
  return starts;
}

export class ReadySet {
  readonly #words: Int32Array;
  readonly #starts: number[];
  readonly #top: number;

  static wordsFor(positions: number): number {
    return levelsOf(positions).at(-1)!;
  }

  constructor(words: Int32Array, positions: number) {
    this.#words = words;
    this.#starts = levelsOf(positions);
    this.#top = this.#starts.length - 2;
  }

  add(position: number): void {
    if (Atomics.or(this.#words, position >> 5, 1 << position) === 0) this.#summarize(0, position >> 5);
  }

  /** The same while no thread has the memory, at a tenth of the cost. */
  addUnshared(position: number): void {
    const words = this.#words;
    const before = words[position >> 5];
    words[position >> 5] = before | (1 << position);
    if (before === 0) this.#summarize(0, position >> 5);
  }

  /** Says whether it was there. */
  take(position: number): boolean {
    const bit = 1 << position;
    return (this.#words[position >> 5] & bit) !== 0 && (Atomics.and(this.#words, position >> 5, ~bit) & bit) !== 0;
  }

  /** The first position from this one on that seems to be there, or NONE. Only `take` makes sure. */
  next(from: number): number {
    return this.#next(0, from);
  }

  #next(level: number, from: number): number {
    const start = this.#starts[level];
    const count = this.#starts[level + 1] - start;
    let word = from >> 5;
    let bits = word < count ? this.#words[start + word] & (-1 << from) : 0;
    while (bits === 0) {
      word = level === this.#top ? word + 1 : this.#next(level + 1, word + 1);
      if (word === NONE || word >= count) return NONE;
      bits = this.#words[start + word];
      if (bits === 0 && level < this.#top) bits = this.#forget(level, word);
    }
    return (word << 5) | (31 - Math.clz32(bits & -bits));
  }

  #summarize(level: number, word: number): void {
    if (level === this.#top) return;
    const at = this.#starts[level + 1] + (word >> 5);
    // Reading first leaves the cache line with every thread.
    if ((Atomics.load(this.#words, at) & (1 << word)) !== 0) return;
    if (Atomics.or(this.#words, at, 1 << word) === 0) this.#summarize(level + 1, word >> 5);
  }

  /** Takes an empty word out of its summary. Gives what was added to it meanwhile. */
  #forget(level: number, word: number): number {
    Atomics.and(this.#words, this.#starts[level + 1] + (word >> 5), ~(1 << word));
    const bits = Atomics.load(this.#words, this.#starts[level] + word);
    if (bits !== 0) this.#summarize(level, word);
    return bits;
  }
}
