import type { MessagePort } from 'node:worker_threads';
import type { FromWorker, ToWorker, WorkerOffer } from 'dagwright/core';
import type { Delivery } from '../encoding/convert-message.js';
import type { Packed } from '../encoding/pack-message.js';

/** What a thread is started with. */
export interface Boot {
  readonly id: string;
  /** The URL of the tasks module. */
  readonly tasks: string;
  readonly port: MessagePort;
  /** Its owner passes messages on to another process. */
  readonly relaying: boolean;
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
  readonly batch: Packed<Delivery>;
  /** The number of the batch's record, whose memory comes along the first time. */
  readonly record: number;
  readonly memory: SharedArrayBuffer | undefined;
  /** How many failed batches of its slot the sender had heard of. A failure ends the batches that were on their way. */
  readonly failures: number;
}

export type ToThread = Dispatch | Packed<Exclude<ToWorker, { type: 'batch' }>> | { readonly type: 'close' };

export type FromThread =
  | Packed<FromWorker>
  /** What it wrote to stdout or stderr is on its way, or has arrived. */
  | { readonly type: 'output'; readonly isPending: boolean }
  | { readonly type: 'closed'; readonly errors: unknown };
