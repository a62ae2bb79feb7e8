import type { Claim } from '../../plugins/resource-tracker.js';
import type { Cost } from '../../resources/cost.js';
import { LATER, type Commands } from '../commands/commands.js';
import type { Queue } from '../runs/run.js';
import { cancelTimer } from '../events/timers.js';
import { REROUTE, type WorkList } from '../events/work-list.js';
import { HeldResources, type ClaimPart, type LimitClaim } from '../workers/held-resources.js';
import { Limit } from '../workers/limits.js';
import type { Machine } from '../workers/machine.js';
import type { TaskRecord } from '../workers/task-record.js';
import type { TrackedCapacity } from '../workers/tracked-capacity.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';
import { planLoan, startLoan, withLenders, withPlaceLenders } from './lending.js';
import { RateWindows } from './rate-windows.js';
import type { ResourceQueue } from './resource-queue.js';

/** So that engines which share a tracker get their turn. */
const MOST_HAND_ONS = 16;

/**
 * How many of the tenants that the tracker has refused ask again after one of the engine's own releases. The others wait
 * their turn, or for the tracker's word: thousands may be refused for reasons that no release changes.
 */
const RETRIED_AFTER_RELEASE = 4;

/** Takes resources, limits and places, and gives them back. */
export class Claims {
  /** How many calls were cancelled, and hold on. */
  stuck = 0;
  /** What the tracker has yet to answer for. */
  readonly questions = new Set<HeldResources>();
  readonly windows: RateWindows;
  readonly #tracker: Commands['tracker'];
  readonly #waiters: ResourceQueue;
  readonly #registry: WorkerRegistry;
  readonly #work: WorkList;

  constructor(commands: Commands, waiters: ResourceQueue, registry: WorkerRegistry, work: WorkList) {
    this.#registry = registry;
    this.#work = work;
    this.#tracker = commands.tracker;
    this.#waiters = waiters;
    this.windows = new RateWindows(commands, (part) => this.#giveBackToLimit(part), waiters);
  }

  /** For a queue that the machine admits. Undefined if the tracker refuses at once. */
  acquire(queue: Queue, machine: Machine): HeldResources | undefined {
    const { run } = queue;
    const held = new HeldResources(machine, queue.cost, queue.places);
    if (run.parent !== undefined) planLoan(held, run);
    if (queue.isLimited) held.separateLimits();
    const { claimed, ownPlace, limitClaims } = held;
    if (this.#tracker !== undefined && held.unanswered !== undefined) {
      const { program, base } = run.frameOf(queue.first);
      const node = queue.first - base;
      const request = { run: run.info, node: program.view.id(node), task: program.view.calleeName(node) };
      held.asker = { owner: run.owner, request, refusalKey: run.refusalKey };
      if (!this.#ask(held)) {
        for (const part of limitClaims ?? []) this.#tell(part);
        return undefined;
      }
    }
    if (claimed !== undefined) machine.take(claimed);
    if (limitClaims !== undefined) for (const part of limitClaims) part.owner.take(part.claimed);
    if (ownPlace !== undefined) ownPlace.running++;
    if (held.loan !== undefined) startLoan(held.loan);
    this.#waiters.served(queue, machine);
    return held;
  }

  /** Whether a cost that is under no limit could be taken, and nobody would have to hear of that. */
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
    if (queue.isPerCall || held.cost?.key !== queue.cost?.key || held.places !== queue.places) return false;
    if (held.handedOn === MOST_HAND_ONS) return false;
    held.handedOn++;
    held.holders++;
    return true;
  }

  /** Cuts a claim that no tracker knows of, that is not borrowed and is under no limit, down to a cost that it covers. */
  narrow(held: HeldResources, cost: Cost | undefined): void {
    if (held.cost?.key === cost?.key) return;
    held.unitParts = held.machine.narrow(held.cost!, held.unitParts, cost);
    held.cost = held.claimed = cost;
    this.#waiters.capacityFreed(held.machine);
  }

  /** Says whether its attempt may go on: it has all of its claim, or is `pending` for the next part. */
  answered(held: HeldResources, claim: Claim | undefined): boolean {
    const part = held.unanswered!;
    // If room was made while the question was on its way, a refusal is already out of date.
    if (claim === undefined && held.askedAt === part.owner.epoch) this.#refused(held, part);
    held.askedAt = -1;
    this.questions.delete(held);
    if (claim !== undefined) this.#granted(part, claim);
    const goesOn = claim !== undefined && held.holders > 1 && this.#ask(held);
    this.release(held);
    return goesOn;
  }

  /** The holder's call started at least `elapsed` milliseconds ago, so the windows of its rates can open. Twice is harmless. */
  started(held: HeldResources, elapsed: number, hasEnded: boolean): void {
    if (!held.awaitsStart) return;
    const parts = held.limitClaims!;
    held.limitClaims = parts.filter(({ owner }) => owner.per === undefined);
    held.startTimer = cancelTimer(held.startTimer);
    for (const part of parts) if (part.owner.per !== undefined) this.windows.add(part, elapsed, hasEnded);
  }

  release(held: HeldResources): void {
    if (--held.holders > 0) return;
    if (!held.lent) this.#releaseResources(held);
    if (held.places !== undefined && !held.placeLent) this.#releasePlace(held, held.places);
  }

  /** The tracker may now grant what it refused. `isOwn`: that is only because the engine has given something back. */
  roomMade(owner: TrackedCapacity, isOwn: boolean): void {
    owner.epoch++;
    if (owner.refused.size > 0) {
      owner.refused.delete('');
      this.#retryRefused(owner, isOwn ? RETRIED_AFTER_RELEASE : Infinity);
    }
    this.#freed(owner);
  }

  /** What a call that will not stop holds or has borrowed no longer counts as capacity. */
  markStuck(stuck: HeldResources, sign: 1 | -1): void {
    for (const held of withLenders([stuck])) {
      const { machine, claimed, limitClaims } = held;
      const was = held.stuck > 0;
      if ((held.stuck += sign) > 0 === was) continue;
      if (claimed !== undefined) machine.markStuck(claimed, sign);
      for (const { owner, claimed: part } of limitClaims ?? [])
        if (owner.per === undefined) owner.markStuck(part, sign);
      this.#registry.review(limitClaims === undefined ? machine : undefined);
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

  /** Asks the tracker for one part after another. False if it refuses at once. */
  #ask(held: HeldResources): boolean {
    for (let part; (part = held.unanswered) !== undefined;) {
      const answer = this.#tracker!.request(held, part);
      if (answer === LATER) {
        // The question counts as a holder, so that a claim which arrives for a cancelled attempt is given back.
        held.askedAt = part.owner.epoch;
        held.holders++;
        this.questions.add(held);
        return true;
      }
      if (answer === undefined) return this.#refused(held, part);
      this.#granted(part, answer);
    }
    held.asker = undefined;
    return true;
  }

  /** There may be room for the next tenant too. */
  #granted(part: ClaimPart, claim: Claim): void {
    const { owner } = part;
    part.claim = claim;
    if (owner.refused.size > 0 && this.#retryRefused(owner, 1)) this.#freed(owner);
  }

  /** Forgets the refusals of so many tenants and priorities, the oldest first. Says whether there were any. */
  #retryRefused({ refused }: TrackedCapacity, most: number): boolean {
    let count = 0;
    for (const key of refused.keys()) {
      if (key === '') continue;
      refused.delete(key);
      this.#waiters.refusalEnded(key);
      if (++count === most) break;
    }
    return count > 0;
  }

  #refused({ asker }: HeldResources, { owner, claimed }: ClaimPart): false {
    owner.noteRefusal(claimed!, asker!.refusalKey);
    // Nothing is set aside for a cost that is refused.
    if (this.#waiters.hasReservations) this.#freed(owner);
    return false;
  }

  #freed(owner: TrackedCapacity): void {
    if (owner instanceof Limit) this.#waiters.limitFreed(owner);
    else this.#waiters.capacityFreed(owner as Machine);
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
    if (held.unanswered === undefined) {
      this.roomMade(held.machine, false);
      for (const limit of this.#registry.limits.ofEngine)
        if (held.total?.names.includes(limit.name)) this.roomMade(limit, false);
    }
    this.#waiters.capacityFreed();
  }

  /** A borrowed place goes back to the nearest lender that has not ended. */
  #releasePlace(held: HeldResources, places: TaskRecord): void {
    let lender = held.loan?.placeLender;
    for (; lender !== undefined; lender = lender.loan?.placeLender) {
      lender.placeLent = false;
      if (lender.holders > 0) break;
    }
    if (lender === undefined) places.running--;
    this.#waiters.placeFreed(places);
  }

  /** Claims on rates that are still among its parts are of a call that never started. */
  #giveBack(held: HeldResources): void {
    const { machine, claimed, unitParts, limitClaims } = held;
    if (claimed !== undefined) machine.giveBack(claimed, unitParts);
    if (limitClaims !== undefined) cancelTimer(held.startTimer);
    this.#tell(held);
    this.#waiters.capacityFreed(machine);
    if (limitClaims !== undefined) for (const part of limitClaims) this.#giveBackToLimit(part);
  }

  #giveBackToLimit(part: LimitClaim): void {
    const { owner } = part;
    owner.giveBack(part.claimed, undefined);
    this.#tell(part);
    this.#waiters.limitFreed(owner);
    this.#registry.limits.forgetIfIdle(owner);
  }

  #tell({ owner, claim }: ClaimPart): void {
    if (claim === undefined) return;
    this.#tracker!.release(owner, claim);
    this.roomMade(owner, true);
  }
}
