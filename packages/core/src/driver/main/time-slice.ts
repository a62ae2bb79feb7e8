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
  readonly #clock: Clock;
  readonly #isShort: () => boolean;
  readonly #resume: () => void;
  #start = NaN;
  #last = 0;
  /** What the stride was learnt from. It is forgotten with the slice, so nothing of a run is kept. */
  #work: unknown;
  #stride = 1;
  /** Calls until the clock should be read. */
  #credit = 0;

  constructor(clock: Clock, isShort: () => boolean, resume: () => void) {
    this.#clock = clock;
    this.#isShort = isShort;
    this.#resume = resume;
  }

  /** Says whether there is time for one more call. Calls with the same `work` are expected to take about as long. */
  allows(work: unknown): boolean {
    if (this.paused) return false;
    return (work === this.#work && --this.#credit > 0) || this.#check(work);
  }

  #check(work: unknown): boolean {
    const now = this.#clock.now();
    const quick = work === this.#work && now - this.#last < QUICK_MILLISECONDS;
    this.#credit = this.#stride = quick ? Math.min(2 * this.#stride, LONGEST_STRIDE) : 1;
    this.#last = now;
    this.#work = work;
    if (Number.isNaN(this.#start)) {
      this.#start = now;
      this.#clock.setTimer(0, () => this.#end());
    } else if (now - this.#start >= (this.#isShort() ? SHORT_SLICE_MILLISECONDS : SLICE_MILLISECONDS)) {
      this.paused = true;
      this.#clock.setTimer(0, () => {
        this.#end();
        this.paused = false;
        this.#resume();
      });
    }
    return !this.paused;
  }

  #end(): void {
    this.#start = NaN;
    this.#work = undefined;
  }
}
