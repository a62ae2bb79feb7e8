import type { Clock, DagwrightError } from 'dagwright/core';
import type { Tally } from '../tally.js';

/** What happened under one seed, up to the first fault. A fault is never thrown, since the engine would catch it. */
export class EventLog {
  readonly tally: Tally;
  fault: string | undefined;
  /** What was thrown, if that is the fault. */
  thrown: { readonly cause: unknown } | undefined;
  /** Set if the fault is in how `simulate` was called. */
  refusal: DagwrightError | undefined;
  readonly #clock: Clock;
  readonly #entries: { readonly time: number; readonly text: () => string }[] = [];

  constructor(clock: Clock, tally: Tally) {
    this.#clock = clock;
    this.tally = tally;
  }

  get length(): number {
    return this.#entries.length;
  }

  /** The milliseconds since the last event. */
  get silentFor(): number {
    return this.#clock.now() - (this.#entries.at(-1)?.time ?? 0);
  }

  /** `text` is called only after a fault, so it must not read what changes. */
  note(text: () => string): void {
    if (this.fault === undefined) this.#entries.push({ time: this.#clock.now(), text });
  }

  ensure(condition: unknown, fault: () => string): void {
    if (!condition) this.fault ??= fault();
  }

  fail(fault: string, cause: unknown): void {
    if (this.fault === undefined) [this.fault, this.thrown] = [fault, { cause }];
  }

  refuse(error: DagwrightError): void {
    if (this.fault === undefined) [this.fault, this.refusal] = [error.message, error];
  }

  lines(): string[] {
    return this.#entries.map(({ time, text }) => `${time.toFixed(3).padStart(10)}  ${text()}`);
  }
}
