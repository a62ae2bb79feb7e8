/*
 * Every call that has a nested run is first taken to be blocked. A run is then blocked if one of its nodes could not
 * start even when all other calls had ended, and only the calls above blocked runs stay blocked. What is left when that
 * changes no more can never move.
 */
import { quote } from '../../base/describe.js';
import { add, grainsOf, type Amounts } from '../../resources/cost.js';
import { formatResources } from '../../resources/resources.js';
import type { Caller } from '../runs/caller.js';
import type { Queue, Run } from '../runs/run.js';
import type { HeldResources } from '../workers/held-resources.js';
import type { Machine } from '../workers/machine.js';
import type { TrackedCapacity } from '../workers/tracked-capacity.js';
import { lendable, placeLender, withLenders, withPlaceLenders } from './lending.js';

export const SHARED_CODE_REMEDY = 'Start that run outside the "setup" or the group.';

/** A node of a nested run that waits for what a blocked call has. */
interface Wait {
  readonly cell: number;
  readonly what: string;
  readonly remedy: string;
  readonly isHeldBy: (caller: Caller) => boolean;
}

/** One wait of a circle: `holder` has what the node of `run` waits for, and waits for the run of the next step. */
export interface Step {
  readonly run: Run;
  readonly wait: Wait;
  readonly holder: Caller;
}

/** The runs among some that can never go on, and the calls that wait for them. */
export class WaitGraph {
  waits = new Map<Run, Wait>();
  /** Each with a blocked run that it waits for. */
  #blocked = new Map<Caller, Run>();
  #places: readonly HeldResources[] = [];
  /** Lenders whose loans will never come back. */
  #lent = new Set<HeldResources>();
  #placeLent = new Set<HeldResources | undefined>();
  #claimed = new Map<TrackedCapacity, Amounts>();
  readonly #followers: readonly Caller[];
  readonly #seenOnly: boolean;

  /** With `seenOnly`, a call is taken to wait for its nested run only if it was seen to. */
  constructor(runs: readonly Run[], followers: readonly Caller[], seenOnly: boolean) {
    this.#followers = followers;
    this.#seenOnly = seenOnly;
    const nested = runs.filter((run) => (seenOnly ? run.waitingParent : run.parent) !== undefined);
    for (let left = nested, count = -1; left.length !== count; left = [...this.waits.keys()]) {
      count = left.length;
      this.#block(left);
      this.waits = new Map();
      for (const run of left) {
        const wait = this.#endlessWait(run);
        if (wait !== undefined) this.waits.set(run, wait);
      }
    }
  }

  circle(): Step[] | undefined {
    const steps = new Map<Run, Step>();
    let [run] = this.waits.keys();
    while (run !== undefined && !steps.has(run)) {
      const wait = this.waits.get(run)!;
      // Its own callers lend what they can, so another's is the one to name.
      const holders = [...this.#blocked.keys()].filter(wait.isHeldBy);
      const own = new Set<Caller>();
      for (let caller = run.parent; caller !== undefined; caller = caller.above) own.add(caller);
      const holder = holders.find((caller) => !own.has(caller)) ?? holders.at(0);
      if (holder === undefined) return undefined;
      steps.set(run, { run, wait, holder });
      run = this.#blocked.get(holder)!;
    }
    return run && [...steps.values()].slice([...steps.keys()].indexOf(run));
  }

  #block(runs: readonly Run[]): void {
    const blocked = (this.#blocked = new Map<Caller, Run>());
    for (const run of runs) if (!blocked.has(run.parent!)) blocked.set(run.parent!, run);
    for (const [caller, run] of blocked) {
      const above = this.#seenOnly ? caller.run?.waitingParent : caller.above;
      for (const next of [above, ...this.#followers.filter(({ awaits }) => awaits === caller)]) {
        if (next !== undefined && !blocked.has(next)) blocked.set(next, run);
      }
    }
    const helds = [...blocked.keys()].flatMap(({ held }) => held ?? []);
    const resources = [...withLenders(helds)];
    this.#places = [...withPlaceLenders(helds)];
    this.#lent = new Set(resources.flatMap(({ loan }) => loan?.lenders ?? []));
    this.#placeLent = new Set(this.#places.map(({ loan }) => loan?.placeLender));
    this.#claimed = new Map();
    const parts = resources.flatMap((held) => (held.stuck === 0 ? [held, ...(held.limitClaims ?? [])] : []));
    for (const { owner, claimed } of parts) {
      const known = this.#claimed.get(owner);
      if (claimed !== undefined) this.#claimed.set(owner, known === undefined ? claimed : add(known, claimed));
    }
  }

  #endlessWait(run: Run): Wait | undefined {
    const follower = this.#followers.find((caller) => caller.run === run && this.#blocked.has(caller.awaits!));
    if (follower !== undefined) {
      return {
        cell: follower.cell,
        what: 'its setup or its group',
        remedy: SHARED_CODE_REMEDY,
        isHeldBy: (caller) => caller === follower.awaits,
      };
    }
    for (const queue of run.queues) {
      const wait = queue.size === 0 ? undefined : (this.#lackOfPlace(queue) ?? this.#lackOfRoom(queue));
      if (wait !== undefined) return wait;
    }
    return undefined;
  }

  #lackOfPlace({ places, run, first, conditions }: Queue): Wait | undefined {
    if (places === undefined || placeLender(run.lendingParent, places, (held) => this.#placeLent.has(held)))
      return undefined;
    const taken = this.#places.filter(({ ownPlace, placeStuck }) => ownPlace === places && placeStuck === 0).length;
    if (taken + places.stuck < places.concurrency) return undefined;
    return {
      cell: first,
      what: `a place under the "concurrency" of task ${quote(conditions.task!.name)}`,
      remedy: 'Raise that "concurrency".',
      isHeldBy: ({ held }) => held?.places === places,
    };
  }

  #lackOfRoom(queue: Queue): Wait | undefined {
    const { run, first, cost } = queue;
    const { workers } = queue.stealable ? run.usualQueueOf(first) : queue;
    const lacking = new Map<Machine, string>();
    for (const machine of cost === undefined ? [] : workers.machines) {
      const loan = lendable(run.parent, machine, (held) => this.#lent.has(held));
      const roomOf = (name: string): number => {
        const claimed = this.#claimed.get(machine.limitNamed(name) ?? machine);
        const left = machine.usableGrains(name) - (claimed === undefined ? 0 : grainsOf(claimed, name));
        return Math.max(0, left) + grainsOf(loan, name);
      };
      const name = cost!.names.find((each, part) => cost!.grains[part] > roomOf(each));
      if (name !== undefined) lacking.set(machine, name);
    }
    const candidates = [...workers.workers].filter(({ machine }) => !lacking.has(machine));
    if (candidates.length === 0) {
      const holdsIt = ({ machine, total }: HeldResources): boolean =>
        [...lacking].some(
          ([where, name]) => (where === machine || where.limitNamed(name) !== undefined) && total?.names.includes(name),
        );
      const remedy = 'Give the node that starts this run at least that cost, or none.';
      return (
        cost && {
          cell: first,
          what: formatResources(queue.conditions.cost!.resources),
          remedy,
          isHeldBy: ({ held }) => held !== undefined && [...withLenders([held])].some(holdsIt),
        }
      );
    }
    if (workers.isMain) return undefined;
    const taken = new Set([...this.#blocked.keys()].map(({ batch }) => batch?.slot));
    if (!candidates.every(({ slots }) => slots.every((slot) => taken.has(slot)))) return undefined;
    return {
      cell: first,
      what: 'a slot on a worker',
      remedy:
        'A call keeps its slot while it waits for an answer. Give the workers more "slots", or pin the nested nodes to "main".',
      isHeldBy: ({ batch }) => batch !== undefined && candidates.includes(batch.slot.worker),
    };
  }
}
