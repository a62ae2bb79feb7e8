import { performance } from 'node:perf_hooks';
import type { MessagePort } from 'node:worker_threads';
import { describe, type FromWorker, type Outcomes, type Task } from 'dagwright/core';
import type { Codec } from '../encoding/codec.js';
import { packValue, postMessage, unpackMessage } from '../encoding/pack-message.js';
import { BatchRun } from '../runtime/batch-run.js';
import { handedBack } from '../runtime/handed-back.js';
import { Runtime } from '../runtime/worker-runtime.js';
import { RegionRun } from '../shared/region-run.js';
import { RegionWork } from '../shared/region-work.js';
import { SharedBatchRecord } from '../shared/shared-batch-record.js';
import { loadTasks } from './load-tasks.js';
import type { Boot, Booted, Dispatch, FromThread, ToThread } from './thread-messages.js';
import { forwardOutput } from './thread-output.js';
import { ThreadValues } from './thread-values.js';

/** Loads the tasks, and serves the port from then on. */
export async function serve(boot: Boot): Promise<Booted> {
  try {
    const { tasks, codec } = await loadTasks(boot.tasks);
    await forwardOutput((message) => boot.port.postMessage(message));
    return { tasks: new ThreadServer(boot, tasks, codec).runtime.tasks, codec: codec?.name };
  } catch (error) {
    return { error: packValue(error instanceof Error ? error : new Error(describe(error))) };
  }
}

/** Joins a worker runtime to a port. */
class ThreadServer {
  readonly runtime: Runtime;
  readonly #port: MessagePort;
  readonly #sealing: boolean;
  readonly #codec: Codec | undefined;
  readonly #kept: ThreadValues;
  readonly #records: SharedBatchRecord[] = [];
  readonly #regions = new Map<number, RegionWork>();
  /** By batch. */
  readonly #slots = new Map<number, number>();
  /** For each slot, how many of its batches have ended in failure. */
  readonly #failures: number[] = [];

  constructor({ id, port, relaying, reportsIdle }: Boot, tasks: readonly Task[], codec: Codec | undefined) {
    const post = (message: FromWorker, mayMove = false): void => this.#post(message, mayMove);
    const { nodeTiming } = performance;
    this.runtime = new Runtime({ id, tasks, post }, codec, reportsIdle ? () => nodeTiming.idleTime : undefined);
    this.#port = port;
    this.#sealing = relaying;
    this.#codec = codec;
    this.#kept = new ThreadValues(codec);
    port.on('message', (message: ToThread) => this.#receive(message));
    port.on('messageerror', (error) => {
      throw error;
    });
  }

  #receive(message: ToThread): void {
    switch (message.type) {
      case 'dispatch':
        return this.#accept(message);
      case 'keep':
      case 'forget':
        return this.#kept.receive(message);
      case 'region': {
        const work = new RegionWork(message, this.#kept.select(message.attachments), this.#codec);
        return void this.#regions.set(message.id, work);
      }
      case 'region-closed':
        return void this.#regions.delete(message.id);
      case 'close':
        return void this.runtime.close().then((errors) => this.#tell({ type: 'closed', errors: packValue(errors) }));
      default:
        return this.runtime.receive(unpackMessage(message, this.#codec));
    }
  }

  #accept({ batch, record: index, memory, failures }: Dispatch): void {
    if (memory !== undefined) this.#records[index] = new SharedBatchRecord(memory);
    if (failures < (this.#failures[batch.slot] ?? 0)) return this.#tell(handedBack(batch.id));
    const record = this.#records[index];
    const { context } = this.runtime;
    this.#slots.set(batch.id, batch.slot);
    if ('region' in batch) {
      const notify = (): void => this.#tell({ type: 'region', id: batch.region });
      this.runtime.accept(new RegionRun(batch, this.#regions.get(batch.region)!, context, record, notify));
    } else {
      this.runtime.accept(new BatchRun(this.#kept.complete(unpackMessage(batch, this.#codec)), context, record));
    }
  }

  #post(message: FromWorker, mayMove: boolean): void {
    const slot = message.type === 'outcomes' && message.end ? this.#slots.get(message.batch) : undefined;
    if (slot !== undefined) this.#slots.delete(message.batch);
    postMessage(message, {
      relaying: false,
      sealing: this.#sealing,
      codec: this.#codec,
      mayMove: (_, index) => mayMove && index >= 0,
      post: (packed, transfer) => {
        this.#port.postMessage(packed, transfer);
        if (slot !== undefined && (packed as Outcomes).failures !== undefined)
          this.#failures[slot] = (this.#failures[slot] ?? 0) + 1;
      },
    });
  }

  #tell(message: FromThread): void {
    this.#port.postMessage(message);
  }
}
