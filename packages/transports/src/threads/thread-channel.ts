import type { MessagePort } from 'node:worker_threads';
import type { Batch, FromWorker, Outcomes, RegionLog, ToWorker } from 'dagwright/core';
import { handedBack } from '../runtime/handed-back.js';
import type { Codec } from '../encoding/codec.js';
import { notCloneable, type Delivery } from '../encoding/convert-message.js';
import { SentValues } from '../encoding/kept-values.js';
import { packForPort, packMessage, postMessage, unpackOrError, type Packed } from '../encoding/pack-message.js';
import { CallLogReader, logMemory, type LogMemory } from '../shared/call-log.js';
import type { SharedRegion } from '../shared/shared-region.js';
import { SharedBatchRecord } from '../shared/shared-batch-record.js';
import { outcomesOfRow, rowOfDispatch } from './message-rows.js';
import { ThreadLink, type LinkEnd } from './thread-link.js';
import type { Dispatch, FromThread, ToThread } from './thread-messages.js';

interface SentBatch {
  readonly id: number;
  readonly slot: number;
  readonly record: number;
  readonly calls: number;
  /** How many outcomes have been passed on. */
  heard: number;
  /** Called once none of its code runs any more. */
  readonly ended: (() => void) | undefined;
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

/** The owner's end of the port to one thread. It answers for the thread from their shared records. */
export class ThreadChannel {
  readonly #port: MessagePort;
  readonly #owner: ChannelOwner;
  readonly #link: ThreadLink<FromThread, ToThread>;
  readonly #sentBatches = new Map<number, SentBatch>();
  /** Batches that were ended here, and whose records the thread has yet to let go of. */
  readonly #abandoned = new Map<number, SentBatch>();
  readonly #records: SharedBatchRecord[] = [];
  readonly #freeRecords: number[] = [];
  readonly #failures: number[] = [];
  /** By slot. The engine has read one to its end before it gives that slot another batch. */
  readonly #logs: LogMemory[] = [];
  /** Those that the thread knows. */
  readonly #regions = new Map<number, SharedRegion>();
  readonly #sentValues = new SentValues((key, value) => {
    const [packed, transfer] = packForPort(value, this.#owner);
    this.#link.post({ type: 'keep', key, value: packed }, transfer);
  });

  constructor(end: LinkEnd, owner: ChannelOwner) {
    this.#port = end.port;
    this.#owner = owner;
    this.#link = new ThreadLink<FromThread, ToThread>(end, (message) => this.#receive(message), outcomesOfRow);
    end.port.unref();
  }

  get isBusy(): boolean {
    return this.#sentBatches.size > 0;
  }

  get hasHadWork(): boolean {
    return this.#records.length > 0;
  }

  /** The outcome of a batch's last call is posted at once, and earlier ones may only be logged. */
  get mayHoldOutcomes(): boolean {
    return [...this.#sentBatches.values()].some(({ calls, heard }) => heard < calls - 1);
  }

  /** Whether a batch has yet to end, by all that the thread has said. */
  isRunning(batch: number): boolean {
    this.#link.drain();
    return this.#sentBatches.has(batch);
  }

  send(message: Exclude<ToWorker, { type: 'kill' }>): void {
    if (message.type === 'batch') return this.#dispatch(message);
    if (message.type === 'answer') {
      const { relaying, codec } = this.#owner;
      return postMessage(message, {
        relaying,
        codec,
        mayMove: () => relaying,
        post: (...posted) => this.#link.post(...posted),
      });
    }
    const sent = this.#sentBatches.get(message.batch);
    if (sent === undefined) return;
    if (message.type === 'recall') return this.#recall(sent, message.keep);
    const record = this.#records[sent.record];
    record.cancel(message.code);
    if (record.cap(0).started > 0) return this.#link.post(message);
    // Another batch may be blocking the thread, which must not be killed for one that never started.
    this.#sentBatches.delete(sent.id);
    this.#abandoned.set(sent.id, sent);
    this.#link.post(message);
    this.#owner.receive(handedBack(sent.id));
  }

  /** `thread` is this one's number in its pool. */
  startInRegion(
    region: SharedRegion,
    batch: Pick<Batch, 'id' | 'slot' | 'units'>,
    thread: number,
    ended: () => void,
  ): RegionLog {
    if (!this.#regions.has(region.id)) {
      for (const [key, value] of region.attachments) {
        try {
          this.#sentValues.provide(key, value);
        } catch (thrown) {
          region.refusals.set(key, notCloneable('An argument', thrown).message);
        }
      }
      this.#regions.set(region.id, region);
      this.#link.post({ type: 'region', ...region.description });
    }
    const memory = (this.#logs[batch.slot] ??= logMemory());
    const log = new CallLogReader(memory);
    const { id, slot, units } = batch;
    const shared = memory.words.buffer as SharedArrayBuffer;
    this.#link.post({
      ...this.#open(batch, 1, ended),
      batch: { id, slot, units, region: region.id, thread, log: shared },
    });
    return log;
  }

  closeRegion({ id }: SharedRegion): void {
    if (this.#regions.delete(id)) this.#link.post({ type: 'region-closed', id });
    // What its calls have printed must be out before their run ends, and perhaps the process.
    this.#link.drain();
  }

  forget(keys: readonly number[]): void {
    const message = this.#sentValues.forget(keys);
    if (message !== undefined) this.#link.post(message);
  }

  /** Passes on the outcomes that are only in a record so far. */
  flush(): void {
    for (const sent of this.#sentBatches.values()) {
      if (this.#records[sent.record].secured > sent.heard) this.#catchUp(sent);
    }
  }

  /** The thread is gone: passes on all that is known of its batches. */
  settle(): void {
    this.#link.drain();
    for (const sent of this.#sentBatches.values()) this.#recall(sent, 0);
    for (const { ended } of [...this.#sentBatches.values(), ...this.#abandoned.values()]) ended?.();
    this.#sentBatches.clear();
    this.#abandoned.clear();
    this.#port.close();
  }

  requestClose(): void {
    this.#link.post({ type: 'close' });
  }

  /** Gives a batch its record. Returns the rest of its message. */
  #open({ id, slot }: Pick<Batch, 'id' | 'slot'>, calls: number, ended?: () => void): Omit<Dispatch, 'batch'> {
    const isNew = this.#freeRecords.length === 0;
    const record = isNew ? this.#records.push(new SharedBatchRecord()) - 1 : this.#freeRecords.pop()!;
    const memory = isNew ? this.#records[record].memory : undefined;
    const failures = this.#failures[slot] ?? 0;
    this.#records[record].open(calls);
    this.#sentBatches.set(id, { id, slot, record, calls, heard: 0, ended });
    return { type: 'dispatch', record, memory, failures };
  }

  #dispatch(batch: Packed<Batch>): void {
    const { relaying, codec } = this.#owner;
    const dispatch = this.#open(batch, batch.grouped ? 1 : batch.taskOf.length);
    const row = relaying || codec !== undefined ? undefined : rowOfDispatch(dispatch, batch);
    if (row !== undefined && this.#link.tryRow(row)) return this.#link.expect(batch.taskOf.length);
    postMessage<Delivery>(this.#sentValues.strip(batch), {
      relaying,
      codec,
      mayMove: (_, index) =>
        index < 0
          ? relaying
          : batch.movable.includes(index) && (relaying || soleOwners.has(batch.values[index] as object)),
      post: (packed, transfer) => this.#link.post({ ...dispatch, batch: packed }, transfer),
    });
  }

  #recall(sent: SentBatch, keep: number): void {
    const record = this.#records[sent.record];
    const { started, limit } = record.cap(keep);
    const { elapsed } = record;
    this.#catchUp(sent);
    if (!this.#sentBatches.has(sent.id)) return;
    const underway = started > sent.heard;
    const running = underway ? started - 1 : started < limit ? started : -1;
    this.#owner.receive({ type: 'progress', batch: sent.id, running, elapsed: underway ? elapsed : 0 });
  }

  #catchUp(sent: SentBatch): void {
    const record = this.#records[sent.record];
    // The thread posts before it secures, so whatever this count covers is in the log or on the port by now.
    const { secured } = record;
    this.#link.drain();
    if (!this.#sentBatches.has(sent.id) || secured <= sent.heard) return;
    const outcomes = record.outcomes(sent.id, sent.heard, secured);
    sent.heard = secured;
    this.#owner.receive(this.#owner.relaying ? packMessage(outcomes) : outcomes);
  }

  #receive(message: FromThread): void {
    if (message.type === 'output') return void process[message.stream].write(message.chunk, message.encoding);
    if (message.type === 'region') return this.#regions.get(message.id)?.notify();
    if (message.type === 'closed') return this.#owner.closed(message.errors);
    if (message.type === 'outcomes' && !this.#account(message)) return;
    if (this.#owner.relaying) return this.#owner.receive(message);
    const unpacked = unpackOrError(message, this.#owner.codec);
    if (unpacked.type === 'answer') return this.send(unpacked);
    for (const index of message.type === 'outcomes' ? (message.sole ?? []) : []) {
      const value = (unpacked as Outcomes).values[index];
      if (typeof value === 'object' && value !== null) soleOwners.add(value);
    }
    this.#owner.receive(unpacked);
  }

  /** False for the outcomes of a batch that the owner takes to have ended. */
  #account({ batch, first, values, failures, end }: Outcomes): boolean {
    const live = this.#sentBatches.get(batch);
    const sent = live ?? this.#abandoned.get(batch);
    if (sent === undefined) return false;
    sent.heard = Math.max(sent.heard, first + values.length);
    if (end) {
      (live === undefined ? this.#abandoned : this.#sentBatches).delete(batch);
      this.#freeRecords.push(sent.record);
      sent.ended?.();
      if (failures !== undefined) this.#failures[sent.slot] = (this.#failures[sent.slot] ?? 0) + 1;
    }
    return live !== undefined;
  }
}
