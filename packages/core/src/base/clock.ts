/*
 * A test with fake timers replaces `setImmediate`, `performance` and the like, and then waits for a graph that uses no
 * timer. So the engine yields, and measures its slices, by means that such a test leaves alone. Timeouts and backoff
 * are the user's own timers, and do follow the fake ones.
 */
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

const realTime = performance;
const scheduler = globalThis.process?.getBuiltinModule?.('node:timers/promises').scheduler;

/** Its timers do not keep the process alive. `keepAlive` does, for as long as someone waits for the engine. */
export const systemClock: Clock = {
  timeOrigin: realTime.timeOrigin,
  now: () => realTime.now(),
  setTimer(milliseconds, fire) {
    if (milliseconds > 0) {
      const timer = setTimeout(fire, Math.min(Math.ceil(milliseconds), LONGEST_TIMER));
      timer.unref?.();
      return () => clearTimeout(timer);
    }
    let live = true;
    void nextTurn().then(() => live && fire());
    return () => void (live = false);
  },
};

/** Resolves once the event loop has turned. */
export function nextTurn(): Promise<void> {
  if (scheduler !== undefined) return scheduler.yield();
  // Browsers hold back nested timeouts by 4 ms, and those of hidden tabs by a second.
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.addEventListener('message', () => {
      port1.close();
      resolve();
    });
    port1.start();
    port2.postMessage(undefined);
  });
}

let holders = 0;
/** One for all engines, since a timer costs as much as a small run. It is made now, so it is in no run's context. */
const anchor = scheduler && setInterval(() => undefined, LONGEST_TIMER).unref?.();

export const keepAlive = {
  hold(): void {
    if (holders++ === 0) anchor?.ref();
  },
  release(): void {
    if (--holders === 0) anchor?.unref();
  },
};
