/*
 * Lets equal calls of one engine run once. A call waits only for one that has begun, never for one that is queued: that may
 * have a lower priority, or need a place that the waiting call's own run holds.
 */
import type { CacheRecord } from './cache.js';

/** A run or a stream, as far as waiting for another's call goes. */
export interface Requester {
  /** False if the other's call might need something that is held for this requester. */
  mayWaitFor(other: this): boolean;
  /** Whether a call of it has used `ask`, and so may have failed for a reason that is not another's. */
  readonly hasAsked: boolean;
}

/** The calls that have one key. */
export class EqualCalls {
  readonly key: string;
  members = 0;
  /** The one that has begun, and that others wait for. */
  leader: Membership | undefined = undefined;
  /** The value, once one of them has it. */
  record: CacheRecord | undefined = undefined;
  /** The deep key under which that was last saved. */
  savedAs: string | undefined = undefined;
  /** False once each must make its own call: the value is unfit to copy, or a call has timed out. */
  isShared = true;
  waiters: ((failure: Failure | undefined) => void)[] | undefined = undefined;

  constructor(key: string) {
    this.key = key;
  }

  wake(failure?: Failure): void {
    const { waiters = [] } = this;
    this.waiters = undefined;
    for (const wake of waiters) wake(failure);
  }
}

interface Failure {
  readonly error: unknown;
}

/** One node's part in a set of equal calls. */
export class Membership {
  readonly calls: EqualCalls;
  readonly #table: CallTable;

  constructor(table: CallTable, calls: EqualCalls) {
    this.#table = table;
    this.calls = calls;
  }

  get mustWait(): boolean {
    const { leader, isShared } = this.calls;
    return (
      isShared && leader !== undefined && leader !== this && this.#table.requester.mayWaitFor(leader.#table.requester)
    );
  }

  /** Resolves when it is worth looking again, or with the failure of the call that it waited for. */
  wait(): Promise<Failure | undefined> {
    return new Promise((resolve) => (this.calls.waiters ??= []).push(resolve));
  }

  /** False if it must wait, or the value is there. */
  begin(): boolean {
    if (this.calls.record !== undefined || this.mustWait) return false;
    this.calls.leader ??= this;
    return true;
  }

  /** Its call is over. If the others do not get its value or its failure, one of them goes on. */
  end(failure?: Failure): void {
    if (this.calls.leader !== this) return;
    this.calls.leader = undefined;
    this.calls.wake(this.#table.requester.hasAsked ? undefined : failure);
  }

  /** Undefined for a value that cannot be copied. */
  share(record: CacheRecord | undefined): void {
    this.calls.record = record;
    this.calls.isShared = record !== undefined;
    this.calls.wake();
  }

  /** If it is the one that others wait for, they now run by themselves. */
  stopSharing(): void {
    if (this.calls.leader === this && this.calls.record === undefined) this.share(undefined);
  }

  leave(): void {
    this.end();
    this.#table.remove(this);
  }
}

const ofEngines = new WeakMap<object, Map<string, EqualCalls>>();

/** One requester's way into its engine's sets of equal calls. */
export class CallTable {
  readonly requester: Requester;
  readonly #sets: Map<string, EqualCalls>;
  readonly #memberships = new Set<Membership>();

  constructor(engine: object, requester: Requester) {
    this.requester = requester;
    this.#sets = ofEngines.get(engine) ?? new Map<string, EqualCalls>();
    ofEngines.set(engine, this.#sets);
  }

  join(key: string): Membership {
    let calls = this.#sets.get(key);
    if (calls === undefined) this.#sets.set(key, (calls = new EqualCalls(key)));
    calls.members++;
    const membership = new Membership(this, calls);
    this.#memberships.add(membership);
    return membership;
  }

  remove(membership: Membership): void {
    if (this.#memberships.delete(membership) && --membership.calls.members === 0)
      this.#sets.delete(membership.calls.key);
  }

  /** The answers of `mayWaitFor` may have changed. */
  review(): void {
    for (const { calls } of this.#memberships) calls.wake();
  }

  close(): void {
    for (const membership of this.#memberships) membership.leave();
  }
}
