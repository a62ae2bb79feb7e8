import type { Random } from './random.js';
import type { EventLog } from './event-log.js';
import type { Scenario } from '../scenarios/scenario.js';
import type { RealTimeGuard } from './real-time-guard.js';
import type { VirtualClock } from './virtual-clock.js';

/** What all parts of one simulation share. */
export interface Environment {
  readonly scenario: Scenario;
  readonly random: Random;
  readonly clock: VirtualClock;
  readonly log: EventLog;
  /** If the scenario has a store. */
  readonly guard: RealTimeGuard | undefined;
}
