/** Milliseconds for a piece that blocks the calling thread, and for one that runs elsewhere. */
const BLOCKING_PIECE = 4;
const DISTANT_PIECE = 16;

/** A piece takes at least this many times the kernel's latency, so that little of its time goes on that. */
const LATENCIES = 8;
const GROWTH = 4;
/** What is left of `recentRows` after a shorter piece. */
const DECAY = 0.9;

interface LaneSpeed {
  readonly rate: number;
  /** Of its next piece. */
  readonly rows: number;
  /** Of its longest recent piece. That is less than `rows` where a whole call has fewer. */
  readonly recentRows: number;
}

/** A kernel's speed on one lane, learned from the pieces that it has run. */
export class KernelSpeed {
  /** Rows in a millisecond. Zero until a piece has run. */
  rate = 0;
  /** The milliseconds of its quickest piece. */
  latency = Infinity;
  readonly grain: number;
  /** Lanes of one kernel can differ, as when one is the calling thread. One that has run nothing goes by the last that has. */
  readonly #lanes: LaneSpeed[] = [];
  #latest: LaneSpeed;

  constructor(grain: number) {
    this.grain = grain;
    this.#latest = { rate: 0, rows: grain, recentRows: grain };
  }

  rateOf(lane: number): number {
    return (this.#lanes[lane] ?? this.#latest).rate;
  }

  /** The length of the next piece, for a lane that should take no more than `share` rows. */
  rowsFor(lane: number, share: number): number {
    return Math.max(1, Math.ceil(Math.min((this.#lanes[lane] ?? this.#latest).rows, share) / this.grain)) * this.grain;
  }

  observe(lane: number, rows: number, milliseconds: number, blocking: boolean): void {
    // Browsers coarsen their clocks, so a short piece can seem to take no time.
    const duration = Math.max(milliseconds, 0.01);
    const before = this.#lanes[lane] ?? this.#latest;
    // The short pieces at the end of a call say little about the speed, and count for as little.
    const weight = this.rate === 0 ? 1 : Math.min(rows / before.recentRows, 1) / 2;
    const rate = before.rate + (rows / duration - before.rate) * weight;
    this.rate += (rows / duration - this.rate) * weight;
    this.latency = Math.min(this.latency, duration);
    const wanted = blocking ? BLOCKING_PIECE : Math.max(DISTANT_PIECE, this.latency * LATENCIES);
    const next = Math.max(this.grain, Math.min(rate * wanted, Math.max(before.rows, rows * GROWTH)));
    this.#lanes[lane] = this.#latest = { rate, rows: next, recentRows: Math.max(rows, before.recentRows * DECAY) };
  }
}
