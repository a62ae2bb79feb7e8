import type { Dice } from './dice.js';
import type { Journal } from './journal.js';
import type { Scenario } from './scenario.js';
import type { VirtualClock } from './virtual-clock.js';

/** What all parts of one simulation share. */
export interface World {
  readonly scenario: Scenario;
  readonly dice: Dice;
  readonly clock: VirtualClock;
  readonly journal: Journal;
}

/** One direction of a connection: what is sent takes a random time, and arrives in order. */
export function channel({ clock, dice }: World, longestDelay: number): (arrive: () => void) => void {
  let last = 0;
  return (arrive) => void clock.at((last = Math.max(last, clock.now() + dice.delay(longestDelay))), arrive);
}
