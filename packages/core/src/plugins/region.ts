/*
 * A region is the part of a run that a pool of workers schedules by itself: a worker that finishes a node releases its
 * users, and the engine only reads afterwards what happened. Nodes are the integers of the run's graph.
 *
 * The engine still decides who works there. It starts a batch with no calls of its own, which holds a slot and a claim
 * as any other does, and takes one call after another from the region. When one of those needs the engine, the batch is
 * stopped, and is from then on an ordinary batch whose only call, number 0, is that one.
 */
import type { ArgumentTable } from '../graph/layout.js';
import type { Resources } from '../resources/resources.js';
import type { Batch } from './messages.js';

/** Bits of `RegionSource.flags`. The others are the engine's. */
export const RegionFlag = Object.freeze({
  /** The region is to run it. */
  MEMBER: 1,
  /** A node outside the region waits for it. */
  AWAITED: 2,
  /** If it fails, the run stops. */
  FATAL: 4,
});

/** What a region is made from. Columns are by node, and change once `prepare` is over. */
export interface RegionSource extends ArgumentTable {
  readonly flags: Uint8Array;
  /** The members among others, in the order in which ready ones of equal priority should start. */
  readonly order: Int32Array;
  readonly priorities: Float64Array | undefined;
  readonly userStart: Int32Array;
  readonly users: Int32Array;
  /** How many of a member's edges lack their values. */
  readonly missing: Int32Array;
  /** The values that members use, and that are there already. */
  readonly given: ReadonlyMap<number, unknown>;
  readonly kindOf: Int32Array;
  readonly kinds: readonly { readonly task: string; readonly cost: Resources }[];
  /** What every id begins with. */
  readonly path: string;
  /** The rest of a node's id, or the number n of `task#n`. Undefined if that number is the node itself throughout. */
  readonly idOf: ((node: number) => string | number) | undefined;
  /**
   * For a constant, or the value of `node`, that the region cannot hold: its key as in `Batch.repeated`, if so many
   * nodes use it that every worker had better be sent it.
   */
  keyOf(value: unknown, node: number | undefined): number | undefined;
  /** Has the engine read the logs, and look for ready nodes. */
  notify(): void;
}

/** The ability of a transport whose workers, all of them together, can schedule a region. */
export interface RegionScheduler {
  /** The name of a task that all its workers offer, and that returns its first argument. `ready` warms them up with it. */
  readonly trivialTask: string;
  /** Whether it would open another now. */
  readonly hasRoom: boolean;
  open(source: RegionSource): Region | undefined;
}

/** A transport's side of a region. Like `send`, it may call the host before it returns, which the engine then queues. */
export interface Region {
  /** It has no room for more values, so the engine had better make another. */
  readonly isFull: boolean;
  /** Other work waits for its workers, so each batch is to end after a few milliseconds. */
  setContested(isContested: boolean): void;
  /** Every call is to be measured from now on, and not only a sample. */
  measureAll(): void;
  /**
   * Does a few milliseconds of taking in the constants and the given values, and says whether that is over. A node with
   * an argument that the region cannot hold is given to `exclude`, and never runs there.
   */
  prepare(exclude: (node: number) => void): boolean;
  start(worker: string, batch: Pick<Batch, 'id' | 'slot' | 'units'>): RegionLog;
  /** Up to so many ready nodes that no worker has taken. If there are fewer, `notify` follows when there are more. */
  ready(most: number): number[];
  /** Takes the value of a node that ran elsewhere, and releases its users. False, with no change, if it cannot hold it. */
  publish(node: number, value: unknown): boolean;
  /** The value of a node that is in a log. Throws NOT_CLONEABLE. */
  valueOf(node: number): unknown;
  /** All its batches have been stopped. */
  close(): void;
}

/** The calls that one batch has taken, as of the last `refresh` or `stop`. A node is logged before its users can start. */
export interface RegionLog {
  /** The first few or all of those that have finished and have not been passed: `~node` if it was measured, else `node`. */
  readonly entries: Int32Array;
  /** The node whose call is under way, or -1. */
  readonly running: number;
  /** As in Outcomes, for the entry at this index. */
  measuresOf(index: number): { readonly startedAt: number; readonly duration: number; readonly size: number };
  /** Passes so many entries. */
  advance(count: number): void;
  refresh(): void;
  /** No further call starts, and the outcome of the one that is under way comes by message. */
  stop(): void;
}

export function nodeOfEntry(entry: number): number {
  return entry < 0 ? ~entry : entry;
}
