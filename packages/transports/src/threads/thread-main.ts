import { performance } from 'node:perf_hooks';
import { describe, task, type FromWorker, type Outcomes } from 'dagwright/core';
import type { Codec } from '../encoding/codec.js';
import { packValue, postMessage, unpackMessage } from '../encoding/pack-message.js';
import { BatchRun } from '../runtime/batch-run.js';
import { disposeContainer, type Container } from '../runtime/container.js';
import { handedBack } from '../runtime/handed-back.js';
import { Runtime } from '../runtime/worker-runtime.js';
import { RegionRun } from '../shared/region-run.js';
import { RegionWork } from '../shared/region-work.js';
import { SharedBatchRecord } from '../shared/shared-batch-record.js';
import { loadTasks, type TasksModule } from './load-tasks.js';
import { dispatchOfRow, rowOfOutcomes } from './message-rows.js';
import { ThreadLink } from './thread-link.js';
import {
  TRIVIAL_TASK,
  type Boot,
  type Booted,
  type Dispatch,
  type FromThread,
  type ToThread,
} from './thread-messages.js';
import { forwardOutput } from './thread-output.js';
import { ThreadValues } from './thread-values.js';

const trivial = task({ name: TRIVIAL_TASK, run: (value: unknown) => value });

/** Loads the tasks, and serves the port from then on. */
export async function serve(boot: Boot): Promise<Booted> {
  try {
    const { tasks, codec, container } = await loadTasks(boot.tasks);
    const { runtime, link } = new ThreadServer(boot, {
      tasks: boot.relaying ? tasks : [...tasks, trivial],
      codec,
      container,
    });
    await forwardOutput((message) => link.post(message));
    return { tasks: runtime.tasks, codec: codec?.name };
  } catch (error) {
    return { error: packValue(error instanceof Error ? error : new Error(describe(error))) };
  }
}

/** Joins a worker runtime to a port. */
class ThreadServer {
  readonly runtime: Runtime;
  readonly link: ThreadLink<ToThread, FromThread>;
  readonly #sealing: boolean;
  readonly #codec: Codec | undefined;
  readonly #container: Container | undefined;
  readonly #kept: ThreadValues;
  readonly #records: SharedBatchRecord[] = [];
  readonly #regions = new Map<number, RegionWork>();
  /** By batch. */
  readonly #slots = new Map<number, number>();
  /** For each slot, how many of its batches have ended in failure. */
  readonly #failures: number[] = [];

  constructor({ id, link, relaying, reportsIdle }: Boot, { tasks, codec, container }: TasksModule) {
    const post = (message: FromWorker, mayMove = false): void => this.#post(message, mayMove);
    const { nodeTiming } = performance;
    this.runtime = new Runtime(
      { id, tasks, post, container },
      codec,
      reportsIdle ? () => nodeTiming.idleTime : undefined,
    );
    this.#sealing = relaying;
    this.#codec = codec;
    this.#container = container;
    this.#kept = new ThreadValues(codec);
    this.link = new ThreadLink<ToThread, FromThread>(link, (message) => this.#receive(message), dispatchOfRow);
    link.port.on('messageerror', (error) => {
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
        return void this.#close();
      default:
        return this.runtime.receive(unpackMessage(message, this.#codec));
    }
  }

  async #close(): Promise<void> {
    const { runtime } = this;
    const errors = [...(await runtime.close()), ...(await disposeContainer(this.#container, runtime.context.id))];
    this.link.post({ type: 'closed', errors: packValue(errors) });
  }

  #accept({ batch, record: index, memory, failures }: Dispatch): void {
    if (memory !== undefined) this.#records[index] = new SharedBatchRecord(memory);
    if (failures < (this.#failures[batch.slot] ?? 0)) return this.link.post(handedBack(batch.id));
    const record = this.#records[index];
    const { context } = this.runtime;
    this.#slots.set(batch.id, batch.slot);
    if ('region' in batch) {
      const notify = (): void => this.link.post({ type: 'region', id: batch.region });
      this.runtime.accept(new RegionRun(batch, this.#regions.get(batch.region)!, context, record, notify));
    } else {
      this.runtime.accept(new BatchRun(this.#kept.complete(unpackMessage(batch, this.#codec)), context, record));
    }
  }

  #post(message: FromWorker, mayMove: boolean): void {
    const slot = message.type === 'outcomes' && message.end ? this.#slots.get(message.batch) : undefined;
    if (slot !== undefined) this.#slots.delete(message.batch);
    const isPlain = message.type === 'outcomes' && !this.#sealing && this.#codec === undefined;
    const row = isPlain ? rowOfOutcomes(message) : undefined;
    if (row !== undefined && this.link.tryRow(row))
      return slot === undefined ? undefined : this.link.expect((message as Outcomes).values.length);
    postMessage(message, {
      relaying: false,
      sealing: this.#sealing,
      codec: this.#codec,
      mayMove: (_, index) => mayMove && index >= 0,
      post: (packed, transfer) => {
        this.link.post(packed, transfer);
        if (slot !== undefined && (packed as Outcomes).failures !== undefined)
          this.#failures[slot] = (this.#failures[slot] ?? 0) + 1;
      },
    });
  }
}
