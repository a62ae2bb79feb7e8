import { nextTurn } from '../../base/clock.js';

/** Lets one caller through for each turn of the event loop, first come first served. */
export class OnePerTurn {
  #last: Promise<void> = Promise.resolve();

  wait(): Promise<void> {
    return (this.#last = this.#last.then(nextTurn));
  }
}
