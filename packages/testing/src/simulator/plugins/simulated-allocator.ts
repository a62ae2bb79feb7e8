import { setImmediate as turn } from 'node:timers/promises';
import type { Allocator, CandidateWorker, NodeToPlace } from 'dagwright/core';
import type { Environment } from '../environment/environment.js';
import type { NodeHistory } from '../history.js';

export interface Placements {
  /** In any one item, if its run is a stream. */
  find(node: NodeToPlace): NodeHistory | undefined;
  check?: ((node: NodeToPlace, workers: readonly CandidateWorker[]) => void) | undefined;
}

/** A plan takes a random virtual time, however long it really takes, and `place` sees no argument of the simulator's. */
export function simulatedAllocator(env: Environment, allocator: Allocator, placements: Placements): Allocator {
  const { clock, random, scenario } = env;
  return {
    name: allocator.name ?? allocator.constructor.name,
    place:
      allocator.place &&
      ((told, workers) => {
        const node = withOwnArguments(told, placements);
        placements.check?.(node, workers);
        return allocator.place!(node, workers);
      }),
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

/** The nodes of a run's own graph take its evaluation's number first, and none of the user's inputs. */
function withOwnArguments(told: NodeToPlace, placements: Placements): NodeToPlace {
  const { id, task, cost, effort, priority, run } = told;
  let own: NodeToPlace['arguments'] | undefined;
  const read = (): NodeToPlace['arguments'] => {
    const node = placements.find(told);
    if (node?.lineage.length !== 1) return told.arguments;
    const used = told.arguments.slice(1);
    for (const { position, size } of node.script.original?.inputs ?? [])
      used.splice(position, 0, { machine: 'local', size });
    return used;
  };
  return {
    id,
    task,
    cost,
    effort,
    priority,
    run,
    get arguments() {
      return (own ??= read());
    },
  };
}
