import { CapacityCounter, NO_UNITS, unitsOf } from './capacity.js';
import { Cost } from './cost.js';
import { checkResources, type Resources } from './resources.js';

/** What a guarded capacity has granted. */
export interface Grant {
  readonly units: Readonly<Record<string, readonly number[]>>;
  /** Twice is harmless. */
  release(): void;
}

/** Claims a cost, all or nothing, or gives undefined if there is no room. */
export interface CapacityGuard {
  (cost: Resources): Grant | undefined;
  /** Sets a new capacity, and keeps the grants. */
  resize(capacity: Resources): void;
  /** The capacity less the grants, never below zero. */
  available(): Resources;
}

/** An engine asks for the same few frozen costs over and over. */
const knownCosts = new WeakMap<Resources, Cost>();

/**
 * Counts claims on a capacity, and chooses their units, as an engine does. For trackers and workers. With
 * `units: false` grants name no units, which is quicker.
 */
export function guardCapacity(capacity: Resources, { units = true }: { readonly units?: boolean } = {}): CapacityGuard {
  const counter = new CapacityCounter();
  counter.resize(capacity);
  const claim = (resources: Resources): Grant | undefined => {
    const cost = knownCosts.get(resources) ?? readCost(resources);
    if (cost === undefined) return { units: NO_UNITS, release() {} };
    if (!counter.hasRoom(cost)) return undefined;
    counter.take(cost);
    const unitParts = units ? counter.takeUnitParts(cost) : undefined;
    let held = true;
    const release = (): void => {
      if (held) counter.giveBack(cost, unitParts);
      held = false;
    };
    return { units: unitParts === undefined ? NO_UNITS : unitsOf(unitParts), release };
  };
  return Object.assign(claim, {
    resize: (resized: Resources) => counter.resize(resized),
    available: () => counter.available(),
  });
}

function readCost(resources: Resources): Cost | undefined {
  const cost = Cost.of(checkResources('The cost', resources));
  if (cost !== undefined && Object.isFrozen(resources)) knownCosts.set(resources, cost);
  return cost;
}
