import type { Batch, Resources } from 'dagwright/core';

/** The units of a call that costs less than its batch has claimed: the first, which it keeps if the claim is cut down. */
export function unitsFor(cost: Resources, claimed: Batch['units']): Batch['units'] {
  const held = Object.entries(claimed).filter(([name]) => Object.hasOwn(cost, name));
  return Object.fromEntries(held.map(([name, units]) => [name, units.slice(0, Math.ceil(cost[name]))]));
}
