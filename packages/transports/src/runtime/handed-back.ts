import type { Outcomes } from 'dagwright/core';

/** The end of a batch of which no call started. */
export function handedBack(batch: number): Outcomes {
  return { type: 'outcomes', batch, first: 0, values: [], durations: [], end: true };
}
