import type { Resources } from 'dagwright/core';

/** A resource may have any name, `constructor` too. */
export function amountIn(resources: Resources, name: string): number {
  return Object.hasOwn(resources, name) ? resources[name] : 0;
}
