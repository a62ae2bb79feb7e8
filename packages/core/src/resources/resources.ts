import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import type { Resources } from '../base/resources.js';

export type { Resources };

export const NOTHING: Resources = Object.freeze({});

const GRAINS = 1e6;

/**
 * An amount as a whole number of millionths. Sums of these are exact, so 3 × 0.1 fits in 0.3. It rounds down, so that
 * 3 × ⅔ fits in 2, but never to nothing.
 */
export function toGrains(amount: number): number {
  return amount === 0 ? 0 : Math.max(1, Math.floor(amount * GRAINS + 0.01));
}

export function fromGrains(grains: number): number {
  return grains / GRAINS;
}

export function amountOf(resources: Resources, name: string): number {
  return Object.hasOwn(resources, name) ? resources[name] : 0;
}

/** Whether `capacity` covers every part of `cost`. */
export function fits(cost: Resources, capacity: Resources): boolean {
  return Object.keys(cost).every((name) => toGrains(cost[name]) <= toGrains(amountOf(capacity, name)));
}

/**
 * A frozen copy, or INVALID_ARGUMENT.
 * @param subject What the amounts are, as it starts a sentence, such as `The cost of task "resize"`.
 */
export function checkResources(subject: string, resources: Resources): Resources {
  if (typeof resources !== 'object' || resources === null || Array.isArray(resources) || resources instanceof Map) {
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `${subject} is ${describe(resources)}. Give amounts by name, such as { cpu: 1 }.`,
    );
  }
  const entries = Object.entries(resources).filter(([, amount]) => amount !== undefined);
  for (const [name, amount] of entries) {
    if (Number.isFinite(amount) && amount >= 0) continue;
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `${subject} has ${quote(name)}: ${describe(amount)}. Give a finite number, zero or more.`,
    );
  }
  return Object.freeze(Object.fromEntries(entries));
}

/** Such as `cpu 8, memory 4000`. */
export function formatResources(resources: Resources): string {
  const parts = Object.entries(resources).map(([name, amount]) => `${name} ${amount}`);
  return parts.length === 0 ? 'nothing' : parts.join(', ');
}
