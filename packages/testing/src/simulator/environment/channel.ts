import type { Environment } from './environment.js';

/** One direction of a connection: what is sent takes a random time, and arrives in order. */
export function channel({ clock, random }: Environment, longestDelay: number): (arrive: () => void) => void {
  let last = 0;
  return (arrive) => clock.deliverAt((last = Math.max(last, clock.now() + random.delay(longestDelay))), arrive);
}
