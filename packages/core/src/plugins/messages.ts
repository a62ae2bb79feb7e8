import type { ArgumentTable } from '../graph/layout.js';

export type ToWorker = Batch | Recall | Cancel | Kill | Answer;
export type FromWorker = Outcomes | Progress | Report | Ask;

/** Bits of `Batch.flags`. */
export const CallFlag = Object.freeze({
  /** Something outside the batch needs the value. Without this it is sent only while a call that uses it is unfinished. */
  WANTED: 1,
  /** The call must not run twice, so its outcome is made safe from a crash before the next call starts. */
  IMPURE: 2,
  /** The value can be computed again, so the transport may keep it where it is and answer with a RemoteValue. */
  MAY_STAY: 4,
});

/** The most calls in a batch, unless it is one group. */
export const LARGEST_BATCH = 4096;

/**
 * Calls that a worker runs one after another, each after its arguments. A slot runs one batch at a time, and may be
 * sent its next one meanwhile. After a failure the worker ends the batch, and those queued on that slot.
 *
 * `bindArguments(batch, call, table)` gives a call's arguments, where `table` has the value of each call, followed by
 * `values`.
 */
export interface Batch extends ArgumentTable {
  readonly type: 'batch';
  /** Never used again by this engine. */
  readonly id: number;
  readonly slot: number;
  /** After this many milliseconds the worker starts no further call, and ends the batch. */
  readonly budget: number;
  /** All calls are of one task that takes groups, and are given to it at once. */
  readonly grouped: boolean;
  /** The names of the tasks that it calls. */
  readonly tasks: readonly string[];
  /** For each call, its index in `tasks`. */
  readonly taskOf: readonly number[];
  /** For each call, its node's id, or the number n of the id `task#n`. */
  readonly nodes: readonly (string | number)[];
  readonly flags: readonly number[];
  /** For each call, its attempt's number. Left out when all are first tries. */
  readonly attempts: readonly number[] | undefined;
  /** The units of the claim that is handed from call to call. */
  readonly units: Readonly<Record<string, readonly number[]>>;
  /** For each call, its cost where that is less than the claim. Left out when there is no such call. */
  readonly lesserCosts?: readonly (Readonly<Record<string, number>> | undefined)[] | undefined;
  readonly edgeStart: readonly number[];
  readonly edges: readonly number[];
  readonly layoutStart: readonly number[];
  /** Arguments from outside the batch, and large constants. A RemoteValue among them is one that this transport made. */
  readonly values: readonly unknown[];
  /**
   * Indexes in `values` of large ones that other batches bring too. One key always means one value, so a transport may
   * send it to each worker once, and keep it there until `forgetValues`.
   */
  readonly repeated?: readonly { readonly index: number; readonly key: number }[] | undefined;
  /** Indexes in `values` that the engine has given up: their buffers may be moved. */
  readonly movable: readonly number[];
  /** Whom its first call is for: the run's id, its tenant, and its job. */
  readonly owner?: { readonly run: number; readonly tenant?: string | undefined; readonly job?: string | undefined };
  /** The cost of that claim, for a worker that guards its own capacity. */
  readonly cost: Readonly<Record<string, number>>;
  /**
   * For a batch of a nested run: the batches whose calls wait for it, nearest first, and those of them whose claims
   * count towards its `cost`. A worker that guards its capacity must lend likewise, or they would wait for ever.
   */
  readonly nesting?: { readonly callers: readonly number[]; readonly lenders: readonly number[] } | undefined;
}

/**
 * Start no further call of this batch, beyond its first `keep`. Answer at once, even while a call blocks the worker:
 * with what outcomes there are, then `progress`. The batch still ends as usual. May be repeated.
 */
export interface Recall {
  readonly type: 'recall';
  readonly batch: number;
  readonly keep: 0 | 1;
}

/** Start no further call of this batch, and abort the signal of the one that runs. */
export interface Cancel {
  readonly type: 'cancel';
  readonly batch: number;
  readonly code: 'ABORTED' | 'TIMEOUT';
  readonly reason: string;
}

/** This batch did not end after `cancel`. Stop it by force, which loses the worker blamelessly. */
export interface Kill {
  readonly type: 'kill';
  readonly batch: number;
}

export interface Answer {
  readonly type: 'answer';
  readonly question: number;
  readonly ok: boolean;
  /** The answer, or what was thrown. */
  readonly value: unknown;
}

/** What became of some calls. Those that the engine has heard of already, or has taken back, are ignored. */
export interface Outcomes {
  readonly type: 'outcomes';
  readonly batch: number;
  /** The calls from `first` on have finished, one for each of `values`, but for those among `failures`. */
  readonly first: number;
  /** Undefined in the place of a value that is not WANTED and whose users have all finished. */
  readonly values: readonly unknown[];
  /** Milliseconds, beside `values`. Each call of a group has the group's. */
  readonly durations: readonly number[];
  /** Bytes by `sizeOf`, beside `values`. May be left out when no value is an object or a string. */
  readonly sizes?: readonly number[] | undefined;
  /** When call `first` started, in milliseconds since 1970. */
  readonly startedAt?: number | undefined;
  /** Calls that failed, within that range or not. */
  readonly failures?: readonly { readonly call: number; readonly error: unknown }[] | undefined;
  /** Indexes in `Batch.values` of RemoteValues that could not be had. The engine computes them again. */
  readonly missing?: readonly number[] | undefined;
  /** With `end`, from a worker that was left with one slot: the milliseconds that it sat idle inside the calls, if that was most of their time. */
  readonly idle?: number | undefined;
  /** No code of the batch runs any more, and calls without an outcome are handed back. */
  readonly end: boolean;
}

/** The batch will go no further than call `running`. Every other call without an outcome is handed back. */
export interface Progress {
  readonly type: 'progress';
  readonly batch: number;
  /** The call that runs or is about to (0 for a group), or -1 if none does or will. */
  readonly running: number;
  /** The milliseconds for which it has run, without its task's `setup`. */
  readonly elapsed: number;
}

export interface Report {
  readonly type: 'report';
  readonly batch: number;
  readonly call: number;
  readonly data: unknown;
}

export interface Ask {
  readonly type: 'ask';
  readonly batch: number;
  readonly call: number;
  /** Comes back in the answer. */
  readonly question: number;
  readonly data: unknown;
}
