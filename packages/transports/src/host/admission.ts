import { guardCapacity, type Grant, type Resources } from 'dagwright/core';
import type { Assignment } from './assignment.js';
import { SharedGrant } from './shared-grant.js';

/**
 * Decides when batches go to their threads. Each engine keeps within the machine's capacity, but several together
 * would not, so a batch waits here until there is room, and later ones cannot take that room from it unless
 * a call on this machine waits for them.
 */
export class Admission {
  readonly #claim: (cost: Resources) => Grant | undefined;
  #waiting: Assignment[] = [];

  constructor(resources: Resources) {
    this.#claim = guardCapacity(resources);
  }

  add(assignment: Assignment): void {
    this.#waiting.push(assignment);
  }

  /** The batch has ended, or will never start. */
  remove(assignment: Assignment): void {
    const { claim, threadSlot } = assignment;
    const list = assignment.isDispatched ? threadSlot.dispatched : this.#waiting;
    list.splice(list.indexOf(assignment), 1);
    claim?.release();
  }

  /** Takes the batches that may go now, oldest first. */
  admit(): Assignment[] {
    const admitted: Assignment[] = [];
    const left: Assignment[] = [];
    for (const assignment of this.#waiting) {
      if (this.#mayGo(assignment, left)) {
        assignment.isDispatched = true;
        assignment.threadSlot.dispatched.push(assignment);
        admitted.push(assignment);
      } else {
        left.push(assignment);
      }
    }
    this.#waiting = left;
    return admitted;
  }

  #mayGo(assignment: Assignment, ahead: readonly Assignment[]): boolean {
    const { threadSlot, session, cost } = assignment;
    if (assignment.batch === undefined || session.isLeaving) return false;
    const wantsSlot = (other: Assignment): boolean =>
      other.session === session ||
      (threadSlot.dispatched.length > 0 && other.batch !== undefined && !other.session.isLeaving);
    if (ahead.some((other) => other.threadSlot === threadSlot && wantsSlot(other))) return false;
    const names = Object.keys(cost);
    if (names.length === 0) return true;
    const isReserved = (other: Assignment): boolean =>
      other.wasRefused && !other.session.isLeaving && names.some((name) => Object.hasOwn(other.cost, name));
    const { nesting } = assignment.batch;
    // What is reserved may be held by the calls that wait for a nested run.
    if (nesting === undefined && ahead.some(isReserved)) return false;
    const last = threadSlot.dispatched.at(-1);
    // Only its own engine would recall it, if the batch ahead lent their claim to a nested run.
    if (last !== undefined)
      return last.session === session && (assignment.claim = last.claim?.share(cost)) !== undefined;
    const take = (lenders: readonly number[] = []): SharedGrant | undefined =>
      SharedGrant.take(
        this.#claim,
        cost,
        lenders.map((batch) => session.claimOf(batch)),
      );
    // An engine that has seen room knows nothing of the others, which may have taken it.
    assignment.claim = take(nesting?.lenders) ?? (nesting && take(nesting.callers));
    if (assignment.claim === undefined) assignment.wasRefused = true;
    return assignment.claim !== undefined;
  }
}
