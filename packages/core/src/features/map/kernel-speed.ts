/** Milliseconds for a piece that blocks the calling thread, and for one that runs elsewhere. */
const BLOCKING_PIECE = 4;
const DISTANT_PIECE = 16;

/** A piece takes at least this many times the kernel's latency, so that little of its time goes on that. */
const LATENCIES = 8;
const GROWTH = 4;

/** A kernel's speed on one lane, learned from the pieces that it has run. */
export class KernelSpeed {
  /** Rows in a millisecond. Zero until a piece has run. */
  rate = 0;
  /** The milliseconds of its quickest piece. */
  latency = Infinity;
  readonly grain: number;
  /** By lane, the rows that its next piece should have. Lanes of one kernel may differ in whether they block. */
  readonly #rows: number[] = [];
  /** For a lane that has run none. */
  #firstRows: number;

  constructor(grain: number) {
    this.grain = this.#firstRows = grain;
  }

  /** The length of the next piece, for a lane that should take no more than `share` rows. */
  rowsFor(lane: number, share: number): number {
    return Math.max(1, Math.ceil(Math.min(this.#rows[lane] ?? this.#firstRows, share) / this.grain)) * this.grain;
  }

  observe(lane: number, rows: number, milliseconds: number, blocking: boolean): void {
    // Browsers coarsen their clocks, so a short piece can seem to take no time.
    const duration = Math.max(milliseconds, 0.01);
    const planned = this.#rows[lane] ?? this.#firstRows;
    // The short pieces at the end of a call say little about the speed, and count for as little.
    const weight = this.rate === 0 ? 1 : Math.min(rows / planned, 1) / 2;
    this.rate += (rows / duration - this.rate) * weight;
    this.latency = Math.min(this.latency, duration);
    const wanted = blocking ? BLOCKING_PIECE : Math.max(DISTANT_PIECE, this.latency * LATENCIES);
    this.#rows[lane] = Math.max(this.grain, Math.min(this.rate * wanted, Math.max(planned, rows * GROWTH)));
    this.#firstRows = Math.min(this.#rows[lane], Math.max(this.grain, this.rate * BLOCKING_PIECE));
  }
}
