export interface LocalValue {
  /** Packed, and already proved fit for the wire. */
  readonly value: unknown;
  readonly size: number;
  /** It shares no buffer with another, so it may be moved to a thread. */
  readonly isSole: boolean;
  readonly owner: object;
}

/** The values that stay on this machine, each for one engine's connection. */
export class LocalValues {
  readonly #entries = new Map<string, LocalValue>();
  #room: number;

  constructor(bytes: number) {
    this.#room = bytes;
  }

  /** False if there is no room for it. */
  put(key: string, entry: LocalValue): boolean {
    if (entry.size > this.#room || this.#entries.has(key)) return false;
    this.#room -= entry.size;
    this.#entries.set(key, entry);
    return true;
  }

  get(key: string): LocalValue | undefined {
    return this.#entries.get(key);
  }

  drop(key: string): void {
    this.#room += this.#entries.get(key)?.size ?? 0;
    this.#entries.delete(key);
  }

  clear(owner: object): void {
    for (const [key, entry] of this.#entries) if (entry.owner === owner) this.drop(key);
  }
}
