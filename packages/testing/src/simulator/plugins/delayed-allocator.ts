import { setImmediate as turn } from 'node:timers/promises';
import type { Allocator } from 'dagwright/core';
import type { Environment } from '../environment/environment.js';

/** A plan takes a random virtual time, however long it really takes. */
export function delayedAllocator({ clock, random, scenario }: Environment, allocator: Allocator): Allocator {
  return {
    name: allocator.name ?? allocator.constructor.name,
    place: allocator.place?.bind(allocator),
    plan:
      allocator.plan &&
      (async (problem) => {
        const plan = (async () => {
          // With a store, real time stands still until the event loop turns, and a planner needs it for its budget.
          if (scenario.store !== undefined) await turn();
          return allocator.plan!(problem);
        })();
        clock.waitFor(plan, "The allocator's plan()");
        await clock.sleep(random.delay(5));
        return plan;
      }),
  };
}
