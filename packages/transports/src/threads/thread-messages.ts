import type { FromWorker, ToWorker, WorkerOffer } from 'dagwright/core';
import type { Delivery } from '../encoding/convert-message.js';
import type { Forget, Keep } from '../encoding/kept-values.js';
import type { Packed } from '../encoding/pack-message.js';
import type { RegionBatch } from '../shared/region-run.js';
import type { RegionDescription } from '../shared/region-work.js';
import type { LinkEnd } from './thread-link.js';

/** The name of the task that a thread of `threads()` has besides those of its module. */
export const TRIVIAL_TASK = 'dagwright:trivial';

/** What a thread is started with. */
export interface Boot {
  readonly id: string;
  /** The URL of the tasks module. */
  readonly tasks: string;
  readonly link: LinkEnd;
  /** Its owner passes messages on to another process. */
  readonly relaying: boolean;
  /** Its outcomes say for how long it sat idle inside calls. */
  readonly reportsIdle: boolean;
}

/** What a tasks module has. */
export interface Contents {
  readonly tasks: WorkerOffer['tasks'];
  /** The name of its codec. */
  readonly codec: string | undefined;
}

/** Errors are packed. */
export type Booted = Contents | { readonly error: unknown };

export interface Dispatch {
  readonly type: 'dispatch';
  readonly batch: Packed<Delivery> | RegionBatch;
  /** The number of the batch's record, whose memory comes along the first time. */
  readonly record: number;
  readonly memory: SharedArrayBuffer | undefined;
  /** How many failed batches of its slot the sender had heard of. A failure ends the batches that were on their way. */
  readonly failures: number;
}

export type ToThread =
  | Dispatch
  | Packed<Exclude<ToWorker, { type: 'batch' }>>
  | Keep
  | Forget
  | ({ readonly type: 'region' } & RegionDescription)
  | { readonly type: 'region-closed'; readonly id: number }
  | { readonly type: 'close' };

export interface Output {
  readonly type: 'output';
  readonly stream: 'stdout' | 'stderr';
  readonly chunk: string | Uint8Array;
  readonly encoding: BufferEncoding;
}

export type FromThread =
  | Packed<FromWorker>
  | Output
  /** The region has news that the engine asked for. */
  | { readonly type: 'region'; readonly id: number }
  | { readonly type: 'closed'; readonly errors: unknown };
