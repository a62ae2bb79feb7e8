import { DagwrightError } from 'dagwright/core';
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
  readonly #warn: (error: DagwrightError) => void;
  /** The addresses that have been warned of, and not reached since. */
  readonly #unreached = new Set<string>();
  #isClosed = false;

  constructor(settings: DialSettings, warn: (error: DagwrightError) => void) {
    this.#settings = settings;
    this.#warn = warn;
  }

  fetch(address: string, key: string): Promise<unknown> {
    return (this.#known.get(address) ?? this.#connect(address)).fetches.fetch(key);
  }

  close(): void {
    this.#isClosed = true;
    for (const { link } of this.#known.values()) link.destroy();
  }

  #connect(address: string): PeerLink {
    let unsent: Fetch[] | undefined = [];
    const fetches = new PendingFetches((message) => (unsent === undefined ? link.send(message) : unsent.push(message)));
    const link: Link<Fetched, Fetch> = dial(parseAddress(address)!, this.#settings, {
      opened: () => {
        for (const message of unsent!) link.send(message);
        unsent = undefined;
        this.#unreached.delete(address);
      },
      message: (message) => fetches.settle(message),
      closed: (error) => {
        fetches.close();
        if (unsent !== undefined) this.#warnOnce(address, error);
        if (unsent === undefined) this.#known.delete(address);
        else setTimeout(() => this.#known.delete(address), RETRY_DELAY).unref();
      },
    });
    this.#known.set(address, { link, fetches });
    return { link, fetches };
  }

  #warnOnce(address: string, { code, message }: DagwrightError): void {
    if (this.#isClosed || this.#unreached.has(address)) return;
    this.#unreached.add(address);
    const remedy =
      this.#settings.tls === undefined
        ? 'Let the workers reach each other at the addresses that the engine uses.'
        : 'If its certificate is from a private authority, give this worker that as "ca" (--tls-ca for the command).';
    const problem = `Values from the worker at ${address} go through the engine, which is slower, because this one cannot connect to it`;
    this.#warn(new DagwrightError(code, `${problem}: ${message}. ${remedy}`));
  }
}
