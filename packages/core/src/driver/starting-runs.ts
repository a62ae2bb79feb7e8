import type { Inbox } from './inbox.js';

/** Workers wait for no more runs than this. */
const MOST_GATHERED = 64;

/**
 * Callers whom one batch has answered go on in a row of microtasks, and so do the runs that they start next. Workers get
 * nothing until the last of those has started, so that they share a batch too.
 */
export class StartingRuns {
  /** Whether the run that starts now is followed at once by another. */
  isFollowed = false;
  readonly #inbox: Inbox;
  #queued = 0;
  #gathered = 0;

  constructor(inbox: Inbox) {
    this.#inbox = inbox;
  }

  /** A microtask has been queued that will call `begin`, and then `end`. */
  queue(): void {
    this.#queued++;
  }

  begin(): void {
    this.isFollowed = --this.#queued > 0 && this.#gathered < MOST_GATHERED;
  }

  end(): void {
    const isLast = !this.isFollowed && this.#gathered > 0;
    this.#gathered = this.isFollowed ? this.#gathered + 1 : 0;
    this.isFollowed = false;
    // The last may have failed before it reached the scheduler.
    if (isLast) this.#inbox.pump();
  }
}
