import { LONGEST_TIMER } from './check-options.js';

/** An engine's time. Tests and simulators give it one of their own. */
export interface Clock {
  /** In milliseconds since 1970. */
  readonly timeOrigin: number;
  /** Milliseconds since `timeOrigin`. */
  now(): number;
  /** Calls `fire` later; for zero milliseconds, once the event loop has turned. Returns the way to cancel. */
  setTimer(milliseconds: number, fire: () => void): () => void;
}

/** Its timers do not keep the process alive. `keepAlive` does, for as long as someone waits for the engine. */
export const systemClock: Clock = {
  timeOrigin: performance.timeOrigin,
  now: () => performance.now(),
  setTimer(milliseconds, fire) {
    if (milliseconds > 0) {
      const timer = setTimeout(fire, Math.min(Math.ceil(milliseconds), LONGEST_TIMER));
      timer.unref?.();
      return () => clearTimeout(timer);
    }
    if (typeof setImmediate === 'function') {
      const immediate = setImmediate(fire);
      return () => clearImmediate(immediate);
    }
    // Browsers hold back nested timeouts by 4 ms, and those of hidden tabs by a second.
    const { port1, port2 } = new MessageChannel();
    port1.addEventListener('message', () => {
      port1.close();
      fire();
    });
    port1.start();
    port2.postMessage(undefined);
    return () => port1.close();
  },
};

/** Resolves once the event loop has turned. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => systemClock.setTimer(0, resolve));
}

let holders = 0;
/** One for all engines, and never cleared: making a timer for each run would cost as much as a small run. */
let anchor: NodeJS.Timeout | undefined;

export const keepAlive = {
  hold(): void {
    if (holders++ === 0) (anchor ??= setInterval(() => undefined, LONGEST_TIMER)).ref?.();
  },
  release(): void {
    if (--holders === 0) anchor!.unref?.();
  },
};
