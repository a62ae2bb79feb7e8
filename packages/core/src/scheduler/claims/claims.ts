import type { Claim } from '../../plugins/resource-tracker.js';
import type { Cost } from '../../resources/cost.js';
import { LATER, type Commands } from '../commands/commands.js';
import type { Queue } from '../runs/run.js';
import { REROUTE, type WorkList } from '../events/work-list.js';
import { HeldResources } from '../workers/held-resources.js';
import type { Machine } from '../workers/machine.js';
import type { TaskRecord } from '../workers/task-record.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';
import { planLoan, startLoan, withLenders, withPlaceLenders } from './lending.js';
import type { ResourceQueue } from './resource-queue.js';

/** So that engines which share a tracker get their turn. */
const MOST_HAND_ONS = 16;

/** Takes resources and places, and gives them back. */
export class Claims {
  /** How many calls were cancelled, and hold on. */
  stuck = 0;
  /** What the tracker has yet to answer for. */
  readonly questions = new Set<HeldResources>();
  readonly #tracker: Commands['tracker'];
  readonly #waiters: ResourceQueue;
  readonly #registry: WorkerRegistry;
  readonly #work: WorkList;

  constructor(commands: Commands, waiters: ResourceQueue, registry: WorkerRegistry, work: WorkList) {
    this.#registry = registry;
    this.#work = work;
    this.#tracker = commands.tracker;
    this.#waiters = waiters;
  }

  /** For a queue that the machine admits. Undefined if the tracker refuses at once. */
  acquire(queue: Queue, machine: Machine): HeldResources | undefined {
    const { run } = queue;
    const held = new HeldResources(machine, queue.conditions.cost, queue.limit);
    if (run.parent !== undefined) planLoan(held, run);
    const { claimed, ownPlace } = held;
    if (claimed !== undefined && this.#tracker !== undefined) {
      const answer = this.#tracker.request(held, run);
      if (answer === undefined) return this.#refused(held);
      if (answer !== LATER) {
        held.claim = answer;
      } else {
        // The question counts as a holder, so that a claim which arrives for a cancelled attempt is given back.
        held.askedAt = machine.epoch;
        held.holders++;
        this.questions.add(held);
      }
    }
    if (claimed !== undefined) machine.take(claimed);
    if (ownPlace !== undefined) ownPlace.running++;
    if (held.loan !== undefined) startLoan(held.loan);
    this.#waiters.served(queue, machine);
    return held;
  }

  /** Whether the cost could be taken, and nobody would have to hear of that. */
  isUncontested(cost: Cost, machine: Machine): boolean {
    return this.#tracker === undefined && this.#waiters.size === 0 && machine.hasRoom(cost);
  }

  takeUncontested(cost: Cost, machine: Machine): HeldResources {
    machine.take(cost);
    return new HeldResources(machine, cost, undefined);
  }

  /** Lets the queue's next batch take over from the present holder, if that is fair to others. */
  handOn(held: HeldResources, queue: Queue): boolean {
    if (this.#waiters.size > 0 || held.loan !== undefined || held.lent || held.placeLent) return false;
    if (held.cost?.key !== queue.conditions.cost?.key || held.limit !== queue.limit) return false;
    if (held.handedOn === MOST_HAND_ONS) return false;
    held.handedOn++;
    held.holders++;
    return true;
  }

  /** Cuts a claim that no tracker knows of, and that is not borrowed, down to a cost that it covers. */
  narrow(held: HeldResources, cost: Cost | undefined): void {
    if (held.cost?.key === cost?.key) return;
    held.shares = held.machine.narrow(held.cost!, held.shares, cost);
    held.cost = held.claimed = cost;
    this.#waiters.capacityFreed(held.machine);
  }

  answered(held: HeldResources, claim: Claim | undefined): void {
    // If room was made while the question was on its way, a refusal is already out of date.
    if (claim === undefined && held.askedAt === held.machine.epoch) this.#refused(held);
    held.askedAt = -1;
    this.questions.delete(held);
    held.claim = claim;
    this.release(held);
  }

  release(held: HeldResources): void {
    if (--held.holders > 0) return;
    if (!held.lent) this.#releaseResources(held);
    if (held.limit !== undefined && !held.placeLent) this.#releasePlace(held, held.limit);
  }

  /** The tracker may now grant what it refused. */
  roomMade(machine: Machine): void {
    machine.epoch++;
    if (machine.refused.length > 0) machine.refused = [];
    this.#waiters.capacityFreed(machine);
  }

  /** What a call that will not stop holds or has borrowed no longer counts as capacity. */
  markStuck(stuck: HeldResources, sign: 1 | -1): void {
    for (const held of withLenders([stuck])) {
      const { machine, claimed } = held;
      const was = held.stuck > 0;
      if ((held.stuck += sign) > 0 === was) continue;
      if (claimed !== undefined) machine.markStuck(claimed, sign);
      this.#registry.review(machine);
    }
    for (const held of withPlaceLenders([stuck])) {
      const was = held.placeStuck > 0;
      if ((held.placeStuck += sign) > 0 === was || held.ownPlace === undefined) continue;
      held.ownPlace.stuck += sign;
      this.#registry.review(held.machine);
    }
    this.stuck += sign;
    this.#work.add(REROUTE);
  }

  #refused({ machine, claimed }: HeldResources): undefined {
    if (machine.refusalOf(claimed!) === undefined) machine.refused.push(claimed!);
    // Nothing is set aside for a cost that is refused.
    if (this.#waiters.hasReservations) this.#waiters.capacityFreed(machine);
  }

  #releaseResources(held: HeldResources): void {
    this.#giveBack(held);
    if (held.loan === undefined) return;
    const borrowers = [held];
    for (const { loan } of borrowers) {
      for (const lender of loan?.lenders ?? []) {
        lender.lent = false;
        if (lender.holders > 0) continue;
        this.#giveBack(lender);
        borrowers.push(lender);
      }
    }
    // With the loan back, a waiter may need less than what was refused.
    if (held.claim !== undefined || held.claimed === undefined) this.roomMade(held.machine);
    this.#waiters.capacityFreed();
  }

  /** A borrowed place goes back to the nearest lender that has not ended. */
  #releasePlace(held: HeldResources, limit: TaskRecord): void {
    let lender = held.loan?.placeLender;
    for (; lender !== undefined; lender = lender.loan?.placeLender) {
      lender.placeLent = false;
      if (lender.holders > 0) break;
    }
    if (lender === undefined) limit.running--;
    this.#waiters.placeFreed(limit);
  }

  #giveBack({ machine, claimed, claim, shares }: HeldResources): void {
    if (claimed !== undefined) machine.giveBack(claimed, shares);
    if (claim !== undefined) {
      this.#tracker!.release(machine, claim);
      this.roomMade(machine);
    }
    this.#waiters.capacityFreed(machine);
  }
}
