import type { Clock } from 'dagwright/core';

/** What a simulation went through. */
export interface Tally {
  seeds: number;
  /** Runs and items of streams, by how they ended. */
  done: number;
  failed: number;
  aborted: number;
  /** Calls that started. */
  calls: number;
  timeouts: number;
  batches: number;
  claims: number;
  lostWorkers: number;
  lostValues: number;
  repeatedMessages: number;
  lateMessages: number;
}

export function emptyTally(): Tally {
  const runs = { seeds: 0, done: 0, failed: 0, aborted: 0, calls: 0, timeouts: 0, batches: 0, claims: 0 };
  return { ...runs, lostWorkers: 0, lostValues: 0, repeatedMessages: 0, lateMessages: 0 };
}

/** What happened under one seed, up to the first fault. A fault is never thrown, since the engine would catch it. */
export class EventLog {
  readonly tally: Tally;
  fault: string | undefined;
  readonly #clock: Clock;
  readonly #entries: { readonly time: number; readonly text: () => string }[] = [];

  constructor(clock: Clock, tally: Tally) {
    this.#clock = clock;
    this.tally = tally;
  }

  /** `text` is called only after a fault, so it must not read what changes. */
  note(text: () => string): void {
    if (this.fault === undefined) this.#entries.push({ time: this.#clock.now(), text });
  }

  ensure(condition: unknown, fault: () => string): void {
    if (!condition) this.fault ??= fault();
  }

  lines(): string[] {
    return this.#entries.map(({ time, text }) => `${time.toFixed(3).padStart(10)}  ${text()}`);
  }
}
