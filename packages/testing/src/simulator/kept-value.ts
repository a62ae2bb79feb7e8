import { RemoteValue } from 'dagwright/core';
import type { World } from './world.js';

/** A value that stayed on a simulated worker, and is lost with it. */
export class KeptValue extends RemoteValue {
  isLost = false;
  isDropped = false;
  readonly #world: World;

  constructor(
    world: World,
    machine: string,
    readonly value: number,
    readonly size: number,
  ) {
    super(machine);
    this.#world = world;
  }

  get isGone(): boolean {
    return this.isLost || this.isDropped;
  }

  fetch(): Promise<number> {
    const { clock, dice, scenario } = this.#world;
    return new Promise((resolve, reject) => {
      const answer = (): void =>
        this.isGone ? reject(new Error('Its worker no longer has it.')) : resolve(this.value);
      clock.setTimer(dice.delay(scenario.network.longestDelay), answer);
    });
  }

  drop(): void {
    this.#world.journal.ensure(!this.isDropped, () => `A value on ${this.machine} was dropped twice.`);
    this.isDropped = true;
  }
}
