import type { Clock } from '../../base/clock.js';

/** Two slices can follow each other with no timer in between, and the event loop must turn every 20 ms. */
const SLICE_MILLISECONDS = 5;
/** While workers wait for their next batches. */
const SHORT_SLICE_MILLISECONDS = 1;
/** Reading the clock costs as much as an empty node, so a series of quick calls reads it less often. */
const LONGEST_STRIDE = 16;
const QUICK_MILLISECONDS = 0.02;

/** How long the calling thread has worked since the event loop last turned, over however many microtasks. */
export class TimeSlice {
  /** It is over, and `resume` will be called. */
  paused = false;
  /** Calls until the clock should be read. */
  credit = 0;
  readonly #clock: Clock;
  readonly #resume: () => void;
  #start = NaN;
  #last = 0;
  #stride = 1;

  constructor(clock: Clock, resume: () => void) {
    this.#clock = clock;
    this.#resume = resume;
  }

  /** Says whether work may go on. `alike` is whether the next call is like those that the stride was learnt from. */
  check(short: boolean, alike: boolean): boolean {
    const now = this.#clock.now();
    const quick = alike && now - this.#last < QUICK_MILLISECONDS;
    this.credit = this.#stride = quick ? Math.min(2 * this.#stride, LONGEST_STRIDE) : 1;
    this.#last = now;
    if (Number.isNaN(this.#start)) {
      this.#start = now;
      this.#clock.setTimer(0, () => (this.#start = NaN));
    } else if (now - this.#start >= (short ? SHORT_SLICE_MILLISECONDS : SLICE_MILLISECONDS)) {
      this.paused = true;
      this.credit = 0;
      this.#clock.setTimer(0, () => {
        this.#start = NaN;
        this.paused = false;
        this.#resume();
      });
    }
    return !this.paused;
  }
}
