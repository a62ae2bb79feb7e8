import { parseAddress } from '../address.js';
import { PendingFetches } from '../../protocol/pending-fetches.js';
import { dial, type DialSettings } from '../link/dial.js';
import type { Link } from '../link/link.js';
import type { Fetch, Fetched } from '../../protocol/messages.js';

/** The milliseconds for which a machine that could not be reached is not tried again. */
const RETRY_DELAY = 5000;

interface PeerLink {
  readonly link: Link<Fetched, Fetch>;
  readonly fetches: PendingFetches;
}

/** Links to the other machines of one engine, from which values come without passing through it. */
export class PeerLinks {
  readonly #settings: DialSettings;
  readonly #known = new Map<string, PeerLink>();

  constructor(settings: DialSettings) {
    this.#settings = settings;
  }

  fetch(address: string, key: string): Promise<unknown> {
    return (this.#known.get(address) ?? this.#connect(address)).fetches.fetch(key);
  }

  close(): void {
    for (const { link } of this.#known.values()) link.destroy();
  }

  #connect(address: string): PeerLink {
    let unsent: Fetch[] | undefined = [];
    const fetches = new PendingFetches((message) => (unsent === undefined ? link.send(message) : unsent.push(message)));
    const link: Link<Fetched, Fetch> = dial(parseAddress(address)!, this.#settings, {
      opened: () => {
        for (const message of unsent!) link.send(message);
        unsent = undefined;
      },
      message: (message) => fetches.settle(message),
      closed: () => {
        fetches.close();
        if (unsent === undefined) this.#known.delete(address);
        else setTimeout(() => this.#known.delete(address), RETRY_DELAY).unref();
      },
    });
    this.#known.set(address, { link, fetches });
    return { link, fetches };
  }
}
