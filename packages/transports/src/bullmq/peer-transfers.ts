import { randomUUID } from 'node:crypto';
import type { PeerFetcher } from '../host/engine-connection.js';
import type { Fetch, Fetched } from '../protocol/messages.js';
import type { LocalValues } from '../host/local-values.js';
import { decodeParts, encodeParts } from '../encoding/wire.js';
import type { Member } from './member.js';
import type { Header, Pipe } from './pipe.js';

interface Transfer {
  readonly pipe: Pipe;
  readonly silence: NodeJS.Timeout;
  /** Only the side that fetches has one. */
  readonly resolve: ((value: unknown) => void) | undefined;
}

/**
 * Values on their way between this worker process and others, each through a pipe of its own. One that falls silent is
 * given up, not mended: the value is then asked of the engine, which knows whether its machine lives.
 */
export class PeerTransfers implements PeerFetcher {
  readonly #member: Member;
  readonly #localValues: LocalValues;
  readonly #patience: number;
  readonly #open = new Map<Header['pipe'], Transfer>();

  constructor(member: Member, localValues: LocalValues, patience: number) {
    this.#member = member;
    this.#localValues = localValues;
    this.#patience = patience;
  }

  fetch(peer: string, key: string): Promise<unknown> {
    return new Promise((resolve) => {
      this.#start(peer, randomUUID(), resolve).pipe.send(encodeParts({ type: 'fetch', key } satisfies Fetch));
    });
  }

  packet(header: Header, bytes: Uint8Array): void {
    const isRequest = header.number === 0 && header.confirmed === 0;
    const transfer = this.#open.get(header.pipe) ?? (isRequest ? this.#start(header.from, header.pipe) : undefined);
    if (transfer === undefined) return;
    transfer.silence.refresh();
    try {
      transfer.pipe.receive(header, bytes);
      if (transfer.resolve === undefined && transfer.pipe.isPosted) this.#end(header.pipe);
    } catch {
      this.#end(header.pipe);
    }
  }

  /** Engines share this, and a transfer ends by itself. */
  close(): void {}

  #start(peer: string, id: Header['pipe'], resolve?: Transfer['resolve']): Transfer {
    const pipe = this.#member.createPipe(peer, id, (parts) => {
      const message = decodeParts(parts) as Fetch | Fetched;
      if (message.type === 'fetch') pipe.send(encodeParts(answer(this.#localValues, message)));
      else this.#end(id, message.value);
    });
    const transfer = { pipe, resolve, silence: setTimeout(() => this.#end(id), this.#patience).unref() };
    this.#open.set(id, transfer);
    return transfer;
  }

  #end(id: Header['pipe'], value?: unknown): void {
    const transfer = this.#open.get(id);
    this.#open.delete(id);
    clearTimeout(transfer?.silence);
    transfer?.pipe.close();
    transfer?.resolve?.(value);
  }
}

export function answer(localValues: LocalValues, { key }: Fetch): Fetched {
  return { type: 'fetched', key, value: localValues.get(key)?.value };
}
