import type { ErrorCode, FromWorker, ToWorker, WorkerLoss, WorkerOffer } from 'dagwright/core';
import type { Forget, Keep } from '../encoding/kept-values.js';
import type { Packed } from '../encoding/pack-message.js';
import type { EngineReport, MachineReport } from './reports.js';

/** Stands in `values[index]` of a message, for a value that stays on a machine. */
export interface Reference {
  readonly index: number;
  /** Unique in the cluster, and not to be guessed. */
  readonly key: string;
  readonly size: number;
  /** In a batch: the address of the machine that has it, if that is another. */
  readonly from?: string | undefined;
}

export interface Routed {
  readonly worker: string;
  readonly references?: readonly Reference[] | undefined;
  /** In a batch: its slot's epoch, as far as the engine knows. See SlotEpochs. Released workers know it by this name. */
  readonly setbacks?: number;
  /** In outcomes with a failure: their batch's slot. */
  readonly slot?: number | undefined;
}

/** Either side may ask the other for a value. */
export interface Fetch {
  readonly type: 'fetch';
  readonly key: string;
}

export interface Fetched {
  readonly type: 'fetched';
  readonly key: string;
  /** Packed. Undefined if it could not be had: only objects and strings stay on machines. */
  readonly value: unknown;
}

export type ToMachine =
  | (Packed<ToWorker> & Routed)
  | Fetch
  | Fetched
  | Keep
  | Forget
  /** An engine's first message. A worker that only fetches never sends it. */
  | { readonly type: 'attach'; readonly heartbeatTimeout: number; readonly engine?: string }
  | { readonly type: 'engine'; readonly engine: EngineReport }
  | { readonly type: 'leave' }
  | { readonly type: 'drop'; readonly keys: readonly string[] };

export interface Welcome {
  readonly type: 'welcome';
  readonly machine: string;
  /** Tells one process at two addresses from two of one name. */
  readonly instance: string;
  readonly codec: string | undefined;
  readonly offers: readonly WorkerOffer[];
  /** It understands Keep and Forget, which workers of the first release do not. */
  readonly keepsValues?: boolean;
  /** It takes an engine's report, and answers a caller whose first message is `status`. */
  readonly hasStatus?: boolean;
}

export interface Status {
  readonly type: 'status';
  readonly machine: MachineReport;
  readonly engines: readonly EngineReport[];
}

export type FromMachine =
  | (Packed<FromWorker> & Routed)
  | Fetch
  | Fetched
  | Welcome
  | { readonly type: 'join'; readonly offer: WorkerOffer }
  | { readonly type: 'lost'; readonly worker: string; readonly loss: WorkerLoss }
  | { readonly type: 'warn'; readonly code: ErrorCode; readonly message: string };
