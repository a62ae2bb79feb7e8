/*
 * Says whether there is room for a queue's next node. Room may be set aside for a queue that has waited too long.
 *
 * That goes in order, a place under `concurrency` first and then as in `Cost.names`, and only up to the first thing that
 * is short: a node that waits for a GPU keeps no CPU idle meanwhile. A queue with a reservation respects only earlier
 * ones, so two never wait for each other. A nested run respects none, since its callers may hold what they wait for.
 */
import { grainsOf, subtract } from '../../resources/cost.js';
import { nearestActive } from '../runs/caller.js';
import type { Queue } from '../runs/run.js';
import type { Machine } from '../workers/machine.js';
import type { TaskRecord } from '../workers/task-record.js';
import { lendable, nearestHolder, nearestPlaceHolder, placeLender } from './lending.js';
import type { Shortage } from './wait-list.js';

type Requester = Pick<Shortage, 'limit' | 'nested' | 'lender'>;

export class Room {
  /** Oldest first. */
  readonly reservations = new Map<Queue, Machine>();

  /** Why the queue's first node cannot start on this machine now, if that is so. */
  shortageOf(queue: Queue, machine: Machine): Shortage | undefined {
    const { limit, conditions, run } = queue;
    const { cost } = conditions;
    const hasPlace = limit === undefined || limit.running < limit.concurrency;
    if (hasPlace && this.reservations.size === 0 && (cost === undefined || machine.couldGrant(cost))) return undefined;

    const { parent } = run;
    const requester = { limit, nested: parent !== undefined, lender: parent };
    if (limit !== undefined && !this.hasPlace({ ...requester, lender: run.lendingParent }, queue))
      return shortageOfPlace(queue, limit);
    if (cost === undefined) return undefined;
    const roomOf = this.on(machine, requester, queue);
    const resource = cost.names.find((name, part) => cost.grains[part] > roomOf(name));
    if (resource !== undefined) return shortageOfResource(queue, resource);
    const refused = machine.refusalOf(subtract(cost, lendable(parent, machine)));
    return refused && { ...shortageOfResource(queue), refused };
  }

  /** With no `queue`, for one that has no reservation. */
  hasPlace({ limit, nested, lender }: Requester, queue?: Queue): boolean {
    if (limit === undefined) return true;
    if (!nested) return this.#freePlaces(limit, queue) > 0;
    return limit.running < limit.concurrency || placeLender(nearestActive(lender), limit) !== undefined;
  }

  /** The grains of each resource that can be had there. */
  on(machine: Machine, { nested, lender }: Requester, queue?: Queue): (name: string) => number {
    if (!nested) return (name) => Math.max(0, machine.freeGrains(name) - this.#setAside(machine, name, queue));
    const loan = lendable(nearestActive(lender), machine);
    return (name) => machine.freeGrains(name) + grainsOf(loan, name);
  }

  #freePlaces(limit: TaskRecord, asking: Queue | undefined): number {
    let free = limit.concurrency - limit.running;
    for (const queue of this.reservations.keys()) {
      if (queue === asking) break;
      if (queue.limit === limit) free--;
    }
    return free;
  }

  #setAside(machine: Machine, wanted: string, asking: Queue | undefined): number {
    let total = 0;
    for (const [queue, where] of this.reservations) {
      if (queue === asking) break;
      const { cost } = queue.conditions;
      // What the tracker refuses is held by another engine, which would only take what this one left free.
      if (where !== machine || cost === undefined || machine.refusalOf(cost) !== undefined) continue;
      if (queue.limit !== undefined && this.#freePlaces(queue.limit, queue) <= 0) continue;
      for (const [part, name] of cost.names.entries()) {
        if (name === wanted) total += cost.grains[part];
        if (machine.freeGrains(name) < cost.grains[part]) break;
      }
    }
    return total;
  }
}

export function shortageOfPlace(queue: Queue, limit: TaskRecord): Shortage {
  return { ...shortageOfResource(queue), limit, lender: nearestPlaceHolder(queue.run, limit) };
}

/** By default, of the first resource that the queue needs. */
export function shortageOfResource({ run, conditions }: Queue, resource = conditions.cost?.names[0] ?? ''): Shortage {
  const { parent } = run;
  const lender = nearestHolder(parent, resource);
  return { limit: undefined, nested: parent !== undefined, lender, resource, refused: undefined };
}
