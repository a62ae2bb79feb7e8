import type { Clock } from '../base/clock.js';
import type { DagwrightError } from '../base/dagwright-error.js';
import type { Scheduler } from '../scheduler/index.js';
import type { Inbox } from './inbox.js';

/** What the driver's parts share. */
export interface DriverContext {
  /** Its events are called only from `inbox`. */
  readonly scheduler: Scheduler;
  readonly inbox: Inbox;
  readonly clock: Clock;
  warn(error: DagwrightError): void;
}
