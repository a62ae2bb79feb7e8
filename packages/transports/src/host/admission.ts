import { guardCapacity, type Grant, type Resources } from 'dagwright/core';
import type { Assignment } from './assignment.js';

/**
 * Decides when batches go to their threads. Each engine keeps within the machine's capacity, but several together
 * would not, so a batch waits here until there is room, and later ones cannot take that room from it.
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
    if (claim !== undefined && --claim.holders === 0) claim.grant.release();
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
    if (ahead.some(isReserved)) return false;
    const key = JSON.stringify(cost);
    const last = threadSlot.dispatched.at(-1);
    if (last !== undefined) {
      if (last.claim?.cost !== key) return false;
      assignment.claim = last.claim;
      last.claim.holders++;
      return true;
    }
    const grant = this.#claim(cost);
    if (grant === undefined) assignment.wasRefused = true;
    else assignment.claim = { grant, cost: key, holders: 1 };
    return grant !== undefined;
  }
}
