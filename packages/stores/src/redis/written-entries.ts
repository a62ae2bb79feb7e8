export type Entry = readonly [key: string, bytes: Uint8Array];

const KEPT_BYTES = 16 * 2 ** 20;
/** About what the heap spends on an entry besides its bytes. */
const OVERHEAD = 200;

const sizeOf = (batch: readonly Entry[]): number => batch.reduce((sum, [, bytes]) => sum + bytes.length + OVERHEAD, 0);

/** What a journal must hold, and its latest entries. Redis confirms a write before any replica has it. */
export class WrittenEntries {
  /** For each key that the journal may have, whether it must. */
  readonly #keys = new Map<string, boolean>();
  readonly #latest = new Set<readonly Entry[]>();
  #bytes = 0;

  constructor(keys: readonly string[]) {
    for (const key of keys) this.#keys.set(key, true);
  }

  sending(batch: readonly Entry[]): void {
    for (const [key] of batch) if (!this.#keys.has(key)) this.#keys.set(key, false);
  }

  confirmed(batch: readonly Entry[]): void {
    for (const [key] of batch) this.#keys.set(key, true);
    this.#latest.add(batch);
    this.#bytes += sizeOf(batch);
    for (const oldest of this.#latest) {
      if (this.#bytes <= KEPT_BYTES) break;
      this.#latest.delete(oldest);
      this.#bytes -= sizeOf(oldest);
    }
  }

  /**
   * The batches that make a journal with these keys whole again. Undefined if it has lost more than they hold, or if
   * another holder has written to it.
   */
  repairOf(present: readonly string[]): (readonly Entry[])[] | undefined {
    if (!present.every((key) => this.#keys.has(key))) return undefined;
    const batches = [...this.#latest];
    const covered = new Set(present);
    for (const batch of batches) for (const [key] of batch) covered.add(key);
    for (const [key, isConfirmed] of this.#keys) if (isConfirmed && !covered.has(key)) return undefined;
    return batches;
  }
}
