import type { Work } from 'dagwright/core';

/** A search, and how many steps it takes in each turn. */
export type Turn = readonly [search: Work<void>, steps: number];

/** Until all have ended. Turns go by steps, never by the clock, so that the result can be repeated. */
export function* takeTurns(turns: readonly Turn[]): Work<void> {
  const open = new Set(turns);
  while (open.size > 0) {
    for (const turn of open) {
      const [search, steps] = turn;
      for (let step = 0; step < steps && open.has(turn); step++) {
        if (search.next().done) open.delete(turn);
        yield;
      }
    }
  }
}
