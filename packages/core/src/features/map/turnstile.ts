import { nextTurn } from '../../base/clock.js';

/** Lets one caller through for each turn of the event loop, first come first served. */
export class Turnstile {
  #last: Promise<void> = Promise.resolve();

  pass(): Promise<void> {
    return (this.#last = this.#last.then(nextTurn));
  }
}
