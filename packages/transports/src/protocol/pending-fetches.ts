import type { Fetch, Fetched } from './messages.js';

/** The values that have been asked for over one link. Each resolves packed, or undefined if it could not be had. */
export class PendingFetches {
  readonly #open = new Map<string, ((value: unknown) => void)[]>();
  readonly #send: (message: Fetch) => void;
  #isClosed = false;

  constructor(send: (message: Fetch) => void) {
    this.#send = send;
  }

  /** Each asker gets a copy of its own, since unpacking a value or moving it uses it up. */
  fetch(key: string): Promise<unknown> {
    if (this.#isClosed) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      this.#open.set(key, [...(this.#open.get(key) ?? []), resolve]);
      this.#send({ type: 'fetch', key });
    });
  }

  settle({ key, value }: Fetched): void {
    const askers = this.#open.get(key);
    askers?.shift()?.(value);
    if (askers?.length === 0) this.#open.delete(key);
  }

  close(): void {
    this.#isClosed = true;
    for (const askers of this.#open.values()) for (const resolve of askers) resolve(undefined);
    this.#open.clear();
  }
}
