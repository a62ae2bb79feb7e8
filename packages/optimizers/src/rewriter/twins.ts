import { compatible, PLAIN } from '../equality/constraints.js';
import type { Draft } from './draft.js';
import { Column, Counter, type UndoLog } from './undo-log.js';
import { LinkedLists, NONE } from './linked-lists.js';

/** Splits can make a small graph large, and the number of buckets is fixed. */
const FEWEST_BUCKETS = 2 ** 16;

/** A draft's pure nodes in groups that make the same call. A node is filed again whenever its arguments change. */
export class Twins {
  readonly #draft: Draft;
  readonly #groupCount: Counter;
  /** By node. */
  readonly #groups: Column<number>;
  /** By group. */
  readonly #buckets: Column<number>;
  readonly #members: LinkedLists;
  readonly #groupsInBucket: LinkedLists;
  readonly #bucketMask: number;

  constructor(draft: Draft, undoLog: UndoLog, size: number) {
    this.#draft = draft;
    this.#bucketMask = 2 ** Math.ceil(Math.log2(Math.max(FEWEST_BUCKETS, size))) - 1;
    this.#groupCount = new Counter(undoLog);
    this.#groups = new Column(undoLog, NONE);
    this.#buckets = new Column(undoLog, NONE);
    this.#members = new LinkedLists(undoLog);
    this.#groupsInBucket = new LinkedLists(undoLog);
  }

  /** Returns the group that the node joined. */
  add(node: number): number {
    const bucket = this.#draft.hash(node) & this.#bucketMask;
    let group = this.#groupsInBucket.find(bucket, (other) => this.#draft.equal(this.#members.first(other), node));
    if (group === NONE) {
      group = this.#groupCount.add(1);
      this.#buckets.set(group, bucket);
      this.#groupsInBucket.add(bucket, group);
    }
    this.#members.add(group, node);
    this.#groups.set(node, group);
    return group;
  }

  /** Returns the group that the node left. */
  remove(node: number): number {
    const group = this.#groups.get(node);
    this.#members.remove(group, node);
    if (this.#members.first(group) === NONE) this.#groupsInBucket.remove(this.#buckets.get(group), group);
    return group;
  }

  hasSeveral(group: number): boolean {
    const first = this.#members.first(group);
    return first !== NONE && this.#members.next(first) !== NONE;
  }

  /** A member that can be merged with another, or NONE. */
  mergeable(group: number): number {
    if (!this.hasSeveral(group)) return NONE;
    const seen = new Set<number>();
    return this.#members.find(group, (node) => {
      const constraints = this.#draft.constraints(node);
      if (seen.has(constraints) || seen.has(PLAIN) || (constraints === PLAIN && seen.size > 0)) return true;
      seen.add(constraints);
      return false;
    });
  }

  /** The nodes that a reduction of this one merges, itself included, in ascending order. */
  mergedWith(node: number): number[] {
    let constraints = this.#draft.constraints(node);
    return this.#members.items(this.#groups.get(node)).filter((member) => {
      const own = this.#draft.constraints(member);
      if (!compatible(own, constraints)) return false;
      constraints = Math.max(constraints, own);
      return true;
    });
  }
}
