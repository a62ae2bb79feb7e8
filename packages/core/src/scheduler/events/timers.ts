/** Something that the scheduler will do later. The driver counts the time, and hands it back to `Scheduler.timerFired`. */
export interface Timer {
  readonly milliseconds: number;
  /** Undefined once it has fired or is cancelled. */
  fire: (() => void) | undefined;
  /** The driver's way to clear it. */
  clear: (() => void) | undefined;
}

export function timerFor(milliseconds: number, fire: () => void): Timer {
  return { milliseconds, fire, clear: undefined };
}

/** A timer that is already on its way back then does nothing. */
export function cancelTimer(timer: Timer | undefined): undefined {
  if (timer?.fire === undefined) return;
  timer.fire = undefined;
  timer.clear?.();
}
