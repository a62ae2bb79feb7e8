import type { MessagePort } from 'node:worker_threads';
import type { Batch, FromWorker, Outcomes, ToWorker } from 'dagwright/core';
import { handedBack } from '../runtime/handed-back.js';
import type { Codec } from '../encoding/codec.js';
import type { Delivery } from '../encoding/convert-message.js';
import { packMessage, postMessage, unpackOrExcuse, type Packed } from '../encoding/pack-message.js';
import { Inbox } from './inbox.js';
import { SharedJournal } from '../shared/shared-batch-record.js';
import type { FromThread, ToThread } from './thread-messages.js';

interface Flight {
  readonly id: number;
  readonly slot: number;
  readonly journal: number;
  readonly calls: number;
  /** How many outcomes have been passed on. */
  heard: number;
}

export interface ChannelOwner {
  /** Messages come and go packed, because the owner passes them on. */
  readonly relaying: boolean;
  readonly codec: Codec | undefined;
  receive(message: Packed<FromWorker>): void;
  closed(errors: unknown): void;
}

/** Values whose large buffers came from a thread, and which nothing else refers to. */
const soleOwners = new WeakSet<object>();

/** The owner's end of the port to one thread. It answers for the thread from their shared journals. */
export class ThreadChannel {
  readonly #port: MessagePort;
  readonly #owner: ChannelOwner;
  readonly #inbox: Inbox<FromThread>;
  readonly #flights = new Map<number, Flight>();
  /** Batches that were ended here, and whose journals the thread has yet to let go of. */
  readonly #abandoned = new Map<number, Flight>();
  readonly #journals: SharedJournal[] = [];
  readonly #freeJournals: number[] = [];
  readonly #failures: number[] = [];

  constructor(port: MessagePort, owner: ChannelOwner) {
    this.#port = port;
    this.#owner = owner;
    this.#inbox = new Inbox(port, (message) => this.#receive(message));
  }

  get isBusy(): boolean {
    return this.#flights.size > 0;
  }

  /** The outcome of a batch's last call is posted at once, and earlier ones may only be logged. */
  get mayHoldOutcomes(): boolean {
    return [...this.#flights.values()].some(({ calls, heard }) => heard < calls - 1);
  }

  /** Whether a batch has yet to end, by all that the thread has said. */
  isRunning(batch: number): boolean {
    this.#inbox.drain();
    return this.#flights.has(batch);
  }

  send(message: Exclude<ToWorker, { type: 'kill' }>): void {
    if (message.type === 'batch') return this.#dispatch(message);
    if (message.type === 'answer') {
      const { relaying, codec } = this.#owner;
      return postMessage(message, {
        relaying,
        codec,
        mayMove: () => relaying,
        post: (...posted) => this.#post(...posted),
      });
    }
    const flight = this.#flights.get(message.batch);
    if (flight === undefined) return;
    if (message.type === 'recall') return this.#recall(flight, message.keep);
    const journal = this.#journals[flight.journal];
    journal.cancel(message.code);
    if (journal.cap(0).started > 0) return this.#post(message);
    // Another batch may be blocking the thread, which must not be killed for one that never started.
    this.#flights.delete(flight.id);
    this.#abandoned.set(flight.id, flight);
    this.#post(message);
    this.#owner.receive(handedBack(flight.id));
  }

  /** Passes on the outcomes that are only in a journal so far. */
  flush(): void {
    for (const flight of this.#flights.values()) {
      if (this.#journals[flight.journal].secured > flight.heard) this.#catchUp(flight);
    }
  }

  /** The thread is gone: passes on all that is known of its batches. */
  settle(): void {
    this.#inbox.drain();
    for (const flight of this.#flights.values()) this.#recall(flight, 0);
    this.#flights.clear();
    this.#port.close();
  }

  requestClose(): void {
    this.#post({ type: 'close' });
  }

  #dispatch(batch: Packed<Batch>): void {
    const isNew = this.#freeJournals.length === 0;
    const journal = isNew ? this.#journals.push(new SharedJournal()) - 1 : this.#freeJournals.pop()!;
    const memory = isNew ? this.#journals[journal].memory : undefined;
    const failures = this.#failures[batch.slot] ?? 0;
    const { relaying, codec } = this.#owner;
    const calls = batch.grouped ? 1 : batch.taskOf.length;
    this.#journals[journal].open(calls);
    this.#flights.set(batch.id, { id: batch.id, slot: batch.slot, journal, calls, heard: 0 });
    postMessage<Delivery>(batch, {
      relaying,
      codec,
      mayMove: (_, index) =>
        index < 0
          ? relaying
          : batch.movable.includes(index) && (relaying || soleOwners.has(batch.values[index] as object)),
      post: (packed, transfer) => this.#post({ type: 'dispatch', batch: packed, journal, memory, failures }, transfer),
    });
  }

  #recall(flight: Flight, keep: number): void {
    const journal = this.#journals[flight.journal];
    const { started, limit } = journal.cap(keep);
    const { elapsed } = journal;
    this.#catchUp(flight);
    if (!this.#flights.has(flight.id)) return;
    const underway = started > flight.heard;
    const running = underway ? started - 1 : started < limit ? started : -1;
    this.#owner.receive({ type: 'progress', batch: flight.id, running, elapsed: underway ? elapsed : 0 });
  }

  #catchUp(flight: Flight): void {
    const journal = this.#journals[flight.journal];
    // The thread posts before it secures, so whatever this count covers is in the log or on the port by now.
    const { secured } = journal;
    this.#inbox.drain();
    if (!this.#flights.has(flight.id) || secured <= flight.heard) return;
    const outcomes = journal.outcomes(flight.id, flight.heard, secured);
    flight.heard = secured;
    this.#owner.receive(this.#owner.relaying ? packMessage(outcomes) : outcomes);
  }

  #receive(message: FromThread): void {
    if (message.type === 'output') return message.isPending ? this.#port.ref() : this.#port.unref();
    if (message.type === 'closed') return this.#owner.closed(message.errors);
    if (message.type === 'outcomes' && !this.#account(message)) return;
    if (this.#owner.relaying) return this.#owner.receive(message);
    const unpacked = unpackOrExcuse(message, this.#owner.codec);
    if (unpacked.type === 'answer') return this.send(unpacked);
    for (const index of message.type === 'outcomes' ? (message.sole ?? []) : []) {
      const value = (unpacked as Outcomes).values[index];
      if (typeof value === 'object' && value !== null) soleOwners.add(value);
    }
    this.#owner.receive(unpacked);
  }

  /** False for the outcomes of a batch that the owner takes to have ended. */
  #account({ batch, first, values, failures, end }: Outcomes): boolean {
    const live = this.#flights.get(batch);
    const flight = live ?? this.#abandoned.get(batch);
    if (flight === undefined) return false;
    flight.heard = Math.max(flight.heard, first + values.length);
    if (end) {
      (live === undefined ? this.#abandoned : this.#flights).delete(batch);
      this.#freeJournals.push(flight.journal);
      if (failures !== undefined) this.#failures[flight.slot] = (this.#failures[flight.slot] ?? 0) + 1;
    }
    return live !== undefined;
  }

  #post(message: ToThread, transfer?: ArrayBuffer[]): void {
    this.#port.postMessage(message, transfer);
  }
}
