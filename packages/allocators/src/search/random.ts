/** Marsaglia's xorshift: repeatable, and cheap enough to call several times for each move. */
export class Random {
  /** In a typed array, since a field with all 32 bits would be boxed. */
  readonly #state = new Int32Array(1);

  constructor(seed: number) {
    this.#state[0] = Math.imul(seed ^ (seed / 2 ** 32) ^ 0x5bd1e995, 0x9e3779b1) || 1;
  }

  /** From 0 up to, but not including, 1. */
  fraction(): number {
    let state = this.#state[0];
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    this.#state[0] = state;
    return (state >>> 2) / 2 ** 30;
  }

  below(limit: number): number {
    return (this.fraction() * limit) | 0;
  }
}
