import { RemoteValue } from 'dagwright/core';
import type { Environment } from '../environment/environment.js';

/** A value that stayed on a simulated worker, and is lost with it. */
export class KeptValue extends RemoteValue {
  isLost = false;
  isDropped = false;
  readonly #env: Environment;
  readonly #places: Set<string>;

  constructor(
    env: Environment,
    machine: string,
    readonly value: number,
    readonly size: number,
    places: Set<string>,
  ) {
    super(machine);
    this.#env = env;
    this.#places = places;
  }

  get isGone(): boolean {
    return this.isLost || this.isDropped;
  }

  fetch(): Promise<number> {
    const { clock, random, scenario } = this.#env;
    this.#places.add('local');
    return new Promise((resolve, reject) => {
      const answer = (): void =>
        this.isGone ? reject(new Error('Its worker no longer has it.')) : resolve(this.value);
      clock.setTimer(random.delay(scenario.network.longestDelay), answer);
    });
  }

  drop(): void {
    this.#env.log.ensure(!this.isDropped, () => `A value on ${this.machine} was dropped twice.`);
    this.isDropped = true;
  }
}
