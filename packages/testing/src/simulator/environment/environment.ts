import type { Random } from './random.js';
import type { EventLog } from './event-log.js';
import type { Scenario } from '../scenarios/scenario.js';
import type { VirtualClock } from './virtual-clock.js';

/** What all parts of one simulation share. */
export interface Environment {
  readonly scenario: Scenario;
  readonly random: Random;
  readonly clock: VirtualClock;
  readonly log: EventLog;
}

/** One direction of a connection: what is sent takes a random time, and arrives in order. */
export function channel({ clock, random }: Environment, longestDelay: number): (arrive: () => void) => void {
  let last = 0;
  return (arrive) => void clock.at((last = Math.max(last, clock.now() + random.delay(longestDelay))), arrive);
}
