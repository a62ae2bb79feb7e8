/*
 * Says whether there is room for a queue's next node. Room may be set aside for a queue that has waited too long.
 *
 * That goes in order, a place under `concurrency` first and then as in `Cost.names`, and only up to the first thing that
 * is short: a node that waits for a GPU keeps no CPU idle meanwhile. A queue with a reservation respects only earlier
 * ones, so two never wait for each other. A nested run respects none, since its callers may hold what they wait for.
 *
 * Room under a tenant's limit concerns only that tenant, and thousands may wait at theirs. So that is set aside apart, for
 * one queue of each tenant, and a queue with a reservation of the other kind does not respect it.
 */
import { grainsOf, subtract } from '../../resources/cost.js';
import { nearestActive } from '../runs/caller.js';
import type { Queue } from '../runs/run.js';
import type { Limit } from '../workers/limits.js';
import type { Machine } from '../workers/machine.js';
import type { TaskRecord } from '../workers/task-record.js';
import { lendable, nearestHolder, nearestPlaceHolder, placeLender } from './lending.js';
import type { Shortage } from './wait-list.js';

type Requester = Pick<Shortage, 'places' | 'nested' | 'lender'> & { readonly resource?: string };

export class Room {
  /** Oldest first. */
  readonly reservations = new Map<Queue, Machine>();
  readonly tenantReservations = new Map<string | undefined, Queue>();

  get hasReservations(): boolean {
    return this.reservations.size > 0 || this.tenantReservations.size > 0;
  }

  /** Why the queue's first node cannot start on this machine now, if that is so. */
  shortageOf(queue: Queue, machine: Machine): Shortage | undefined {
    const { places, cost, run } = queue;
    const hasPlace = places === undefined || places.running < places.concurrency;
    if (hasPlace && !this.hasReservations && (cost === undefined || machine.couldGrant(cost, run.refusalKey)))
      return undefined;

    const { parent } = run;
    const requester = { places, nested: parent !== undefined, lender: parent };
    if (places !== undefined && !this.hasPlace({ ...requester, lender: run.lendingParent }, queue))
      return shortageOfPlace(queue, places);
    if (cost === undefined) return undefined;
    const roomOf = this.on(machine, requester, queue);
    const resource = cost.names.find((name, part) => cost.grains[part] > roomOf(name));
    if (resource !== undefined) return shortageOfResource(queue, resource);
    const refused = machine.refusalOf(subtract(cost, lendable(parent, machine)), run.refusalKey);
    return refused && { ...shortageOfResource(queue), refused: { cost: refused, key: run.refusalKey } };
  }

  /** With no `queue`, for one that has no reservation. */
  hasPlace({ places, nested, lender }: Requester, queue?: Queue): boolean {
    if (places === undefined) return true;
    if (!nested) return this.#freePlaces(places, queue) > 0;
    return places.running < places.concurrency || placeLender(nearestActive(lender), places) !== undefined;
  }

  /** The grains of each resource that can be had there. */
  on(machine: Machine, { nested, lender, resource }: Requester, queue?: Queue): (name: string) => number {
    if (!nested) {
      return (name) => {
        // A list for another resource may hold the very queue that the room is for.
        const limit = queue !== undefined || name === resource ? machine.limitNamed(name) : undefined;
        const ofTenant = limit?.tenant === undefined ? 0 : this.setAsideOfTenant(limit, queue);
        return Math.max(0, machine.freeGrains(name) - this.#setAside(machine, name, queue) - ofTenant);
      };
    }
    const loan = lendable(nearestActive(lender), machine);
    return (name) => machine.freeGrains(name) + grainsOf(loan, name);
  }

  setAsideOfTenant(limit: Limit, asking?: Queue): number {
    const queue = this.tenantReservations.get(limit.tenant);
    if (queue === undefined || queue === asking || (asking !== undefined && this.reservations.has(asking))) return 0;
    const { names, grains } = queue.cost!;
    const owned = [...queue.run.tenantLimits!.values()];
    for (const [part, name] of names.entries()) {
      if (name === limit.name) return grains[part];
      if ((owned.find((each) => each.name === name)?.freeGrains(name) ?? 0) < grains[part]) break;
    }
    return 0;
  }

  #freePlaces(places: TaskRecord, asking: Queue | undefined): number {
    let free = places.concurrency - places.running;
    for (const queue of this.reservations.keys()) {
      if (queue === asking) break;
      if (queue.places === places) free--;
    }
    return free;
  }

  #setAside(machine: Machine, wanted: string, asking: Queue | undefined): number {
    const isLimit = machine.limitNamed(wanted) !== undefined;
    let total = 0;
    for (const [queue, where] of this.reservations) {
      if (queue === asking) break;
      const { cost } = queue;
      // What the tracker refuses is held by another engine, which would only take what this one left free.
      if (
        (where !== machine && !isLimit) ||
        cost === undefined ||
        where.refusalOf(cost, queue.run.refusalKey) !== undefined
      )
        continue;
      if (queue.places !== undefined && this.#freePlaces(queue.places, queue) <= 0) continue;
      for (const [part, name] of cost.names.entries()) {
        if (name === wanted) total += cost.grains[part];
        if (where.freeGrains(name) < cost.grains[part]) break;
      }
    }
    return total;
  }
}

export function shortageOfPlace(queue: Queue, places: TaskRecord): Shortage {
  return { ...shortageOfResource(queue), places, lender: nearestPlaceHolder(queue.run, places) };
}

/** By default, of the first resource that the queue needs. */
export function shortageOfResource({ run, conditions }: Queue, resource = conditions.cost?.names[0] ?? ''): Shortage {
  const { parent } = run;
  const lender = nearestHolder(parent, resource);
  return { places: undefined, nested: parent !== undefined, lender, resource, refused: undefined };
}
