import { Ring } from '../base/ring.js';

/**
 * Passes events to the scheduler one at a time, so a plugin, a listener or a task may call into the engine at any moment.
 */
export class Inbox {
  readonly events = new Ring<() => void>();
  busy = false;
  readonly #work: () => boolean;
  readonly #crashed: (cause: unknown) => void;

  /** `work` is done whenever no event waits, until it says that there is no more. */
  constructor(work: () => boolean, crashed: (cause: unknown) => void) {
    this.#work = work;
    this.#crashed = crashed;
  }

  post(event: () => void): void {
    this.events.push(event);
    this.pump();
  }

  /** Takes the events that wait, and starts all that can start. */
  pump(): void {
    if (this.busy) return;
    this.busy = true;
    const { events } = this;
    try {
      do {
        while (events.size > 0) events.shift()();
      } while (this.#work() || events.size > 0);
    } catch (cause) {
      this.#crashed(cause);
    } finally {
      this.busy = false;
    }
  }
}
