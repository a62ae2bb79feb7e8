import type { Resources } from '../resources/resources.js';
import type { Driver } from '../driver/driver.js';

/** Registers `local` and starts the transports, from the moment that the engine is made. */
export class Startup {
  /** Resolves when every transport has started, or failed to. */
  readonly connected: Promise<void>;
  readonly #register: () => Promise<void>;
  #registering: Promise<void> | undefined;
  #isRegistered = false;
  #isConnected = false;

  constructor(driver: Driver, detected: Resources, given: Resources) {
    this.#register = () => driver.tracker.start(detected, given);
    // The first run tries again, and is the one to hear of a failure.
    const registered = this.register().catch(() => undefined);
    // A microtask later, so that listeners added right after createEngine() hear the first workers join.
    const started = Promise.resolve().then(() => driver.transports.start());
    this.connected = Promise.all([registered, started]).then(() => void (this.#isConnected = true));
  }

  get isOver(): boolean {
    return this.#isRegistered && this.#isConnected;
  }

  /** Tries again if the tracker failed the last time: its server may have come up since. */
  register(): Promise<void> {
    return (this.#registering ??= this.#register().then(
      () => void (this.#isRegistered = true),
      (error: unknown) => {
        this.#registering = undefined;
        throw error;
      },
    ));
  }
}
