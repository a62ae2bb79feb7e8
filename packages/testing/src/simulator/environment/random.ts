/** Every choice of a simulation. The same seed gives the same choices, and seeds next to each other unrelated ones. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = scramble(seed ^ scramble(seed / 2 ** 32));
  }

  /** One that makes the choices that this one would make from now on. */
  copy(): Random {
    const copy = new Random(0);
    copy.#state = this.#state;
    return copy;
  }

  /** From 0 up to, but not including, `limit`. */
  upTo(limit: number): number {
    return ((scramble((this.#state = (this.#state + 0x9e3779b9) | 0)) >>> 0) / 2 ** 32) * limit;
  }

  below(limit: number): number {
    return Math.floor(this.upTo(limit));
  }

  chance(probability: number): boolean {
    return this.upTo(1) < probability;
  }

  pick<Choice>(choices: readonly Choice[]): Choice {
    return choices[this.below(choices.length)];
  }

  /** One of the choices with this probability, and otherwise undefined. */
  maybe<Choice>(probability: number, choices: readonly Choice[]): Choice | undefined {
    return this.chance(probability) ? this.pick(choices) : undefined;
  }

  /** One of the choices, each as often as its weight says. */
  weighted<Choice>(choices: readonly Choice[], weightOf: (choice: Choice) => number): Choice {
    let left = this.upTo(choices.reduce((sum, choice) => sum + weightOf(choice), 0));
    return choices.find((choice) => (left -= weightOf(choice)) < 0) ?? choices[0];
  }

  /** From `least` to `most` items. */
  several<Item>(least: number, most: number, make: (index: number) => Item): Item[] {
    return Array.from({ length: least + this.below(most - least + 1) }, (_, index) => make(index));
  }

  /** Milliseconds: mostly a small part of `longest`, but now and then up to all of it. */
  delay(longest: number): number {
    return this.upTo(this.chance(0.1) ? longest : longest / 10);
  }
}

function scramble(bits: number): number {
  const once = Math.imul(bits ^ (bits >>> 16), 0x21f0aaad);
  const twice = Math.imul(once ^ (once >>> 15), 0x735a2d97);
  return twice ^ (twice >>> 15);
}
