import type { Awaitable } from '../../base/awaitable.js';
import { RemoteValue } from '../../values/remote-value.js';

/** A value that stays in its store until a node that has to run needs it. */
export class StoredValue extends RemoteValue {
  readonly size: number;
  readonly #load: () => Awaitable<unknown>;

  constructor(size: number, load: () => Awaitable<unknown>) {
    super();
    this.size = size;
    this.#load = load;
  }

  async fetch(): Promise<unknown> {
    return this.#load();
  }

  drop(): void {
    // It holds nothing.
  }
}
