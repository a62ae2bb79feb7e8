import { Heap } from '../../base/heap.js';
import type { Commands } from '../commands/commands.js';
import { cancelTimer, timerFor, type Timer } from '../events/timers.js';
import type { LimitClaim } from '../workers/held-resources.js';

/**
 * A call reaches whatever counts it some time after it has started. So its window opens only when it ends, or this share
 * of a window after its start if that is sooner.
 */
const MARGIN = 0.02;
/** For a clock elsewhere that runs a little fast, or counts whole milliseconds. */
const SLACK = 0.001;
/** A timer is up to a millisecond late, which would waste much of a window that is shorter than this. */
const SHORT_WINDOW = 50;
/** Adding a delay to a time may round down. */
const ROUNDING = 1e-6;

/** Keeps the claims on rates of calls that have started, each until its window has passed. */
export class RateWindows {
  readonly #commands: Commands;
  readonly #giveBack: (claim: LimitClaim) => void;
  readonly #waiters: { readonly size: number };
  /** Soonest first. */
  readonly #claims = new Heap<LimitClaim>();
  #timer: Timer | undefined;
  #timerAt = Infinity;
  #lookedAt = NaN;

  constructor(commands: Commands, giveBack: (claim: LimitClaim) => void, waiters: { readonly size: number }) {
    this.#waiters = waiters;
    this.#commands = commands;
    this.#giveBack = giveBack;
  }

  get claims(): readonly LimitClaim[] {
    return this.#claims.items;
  }

  /** `elapsed`: the call started at least so many milliseconds ago. */
  add(part: LimitClaim, elapsed: number, hasEnded: boolean): void {
    const { owner, claim } = part;
    const per = owner.per!;
    const margin = hasEnded ? Math.min(elapsed, MARGIN * per) : MARGIN * per;
    const delay = Math.max(0, per * (1 + SLACK) + margin - elapsed);
    if (claim !== undefined && this.#commands.tracker!.releaseAfter(owner, claim, delay)) part.claim = undefined;
    const now = this.#commands.now();
    owner.spent++;
    this.#claims.push(part, -(now + delay), 0);
    this.#wakeInTime(now);
  }

  #wakeInTime(now: number): void {
    const due = -this.#claims.topRank;
    if (due >= this.#timerAt) return;
    cancelTimer(this.#timer);
    this.#timerAt = due;
    // The last fraction then passes in turns of the event loop, unless the clock is one that those do not move.
    const isWorthIt = this.#claims.items[0].owner.per! < SHORT_WINDOW && (due - now >= 1 || this.#waiters.size > 0);
    const isEarly = isWorthIt && now !== this.#lookedAt;
    this.#lookedAt = now;
    this.#timer = this.#commands.startTimer(
      timerFor(isEarly ? Math.floor(due - now) : due - now, () => this.#expire()),
    );
  }

  /** A timer may fire a little early, so the clock decides. */
  #expire(): void {
    const now = this.#commands.now();
    this.#timerAt = Infinity;
    while (-this.#claims.topRank <= now + ROUNDING) {
      const part = this.#claims.remove(0);
      part.owner.spent--;
      this.#giveBack(part);
    }
    this.#wakeInTime(now);
  }
}
