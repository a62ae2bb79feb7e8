import type { DagwrightError } from 'dagwright/core';

/** A batch's progress and small results, which others can read while a call blocks the worker, or after a crash. */
export interface BatchRecord {
  /** Notes that a call starts, unless it has been taken back. */
  enter(call: number, now: number): boolean;
  /** Corrects the start of the call that was entered last. Infinity while its task is being set up. */
  restart(now: number): void;
  /** Notes a call's outcome. False if that has only the value's size, for lack of room or because it `needsCodec`. */
  log(call: number, value: unknown, duration: number, needsCodec: boolean): boolean;
  /** The first `count` calls need nothing but what is logged or was posted. */
  secure(count: number): void;
  /** Why the batch was cancelled, if it was. */
  cancellation(): DagwrightError | undefined;
}
