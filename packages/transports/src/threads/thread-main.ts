import type { MessagePort } from 'node:worker_threads';
import { describe, type Batch, type FromWorker, type Outcomes, type Task } from 'dagwright/core';
import { handedBack } from '../runtime/handed-back.js';
import { Runtime } from '../runtime/worker-runtime.js';
import type { Codec } from '../encoding/codec.js';
import { packValue, postMessage, unpackMessage } from '../encoding/pack-message.js';
import { loadTasks } from './load-tasks.js';
import { MovePolicy } from './move-policy.js';
import { SharedBatchRecord } from '../shared/shared-batch-record.js';
import type { Boot, Booted, Dispatch, FromThread, ToThread } from './thread-messages.js';

/** Loads the tasks, and serves the port from then on. */
export async function serve(boot: Boot): Promise<Booted> {
  try {
    const { tasks, codec } = await loadTasks(boot.tasks);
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
  readonly #moves: MovePolicy;
  readonly #records: SharedBatchRecord[] = [];
  readonly #batches = new Map<number, Batch>();
  /** For each slot, how many of its batches have ended in failure. */
  readonly #failures: number[] = [];
  #endedCount = 0;
  #isFlushing = false;

  constructor({ id, port, relaying }: Boot, tasks: readonly Task[], codec: Codec | undefined) {
    this.runtime = new Runtime({ id, tasks, post: (message) => this.#post(message) }, codec);
    this.#port = port;
    this.#sealing = relaying;
    this.#moves = new MovePolicy(this.runtime.context.states);
    port.on('message', (message: ToThread) => {
      if (message.type === 'dispatch') this.#accept(message);
      else if (message.type === 'close') void this.#close();
      else this.runtime.receive(unpackMessage(message, codec));
    });
    port.on('messageerror', (error) => {
      throw error;
    });
  }

  #accept({ batch, record, memory, failures }: Dispatch): void {
    if (memory !== undefined) this.#records[record] = new SharedBatchRecord(memory);
    if (failures < (this.#failures[batch.slot] ?? 0)) return this.#port.postMessage(handedBack(batch.id));
    this.#batches.set(batch.id, batch);
    this.runtime.accept(unpackMessage(batch, this.runtime.context.codec), this.#records[record]);
  }

  #post(message: FromWorker): void {
    const ended = message.type === 'outcomes' && message.end ? this.#batches.get(message.batch) : undefined;
    if (ended !== undefined) {
      this.#batches.delete(ended.id);
      this.#endedCount++;
      if (!this.#isFlushing && hasOutput()) void this.#holdProcess();
    }
    let rule: ReturnType<MovePolicy['forBatch']> | undefined;
    postMessage(message, {
      relaying: false,
      sealing: this.#sealing,
      codec: this.runtime.context.codec,
      mayMove: (buffer, index) => {
        if (ended === undefined || index < 0) return false;
        const tasks = ended.tasks.map((name) => this.runtime.context.tasks.get(name));
        rule ??= this.#moves.forBatch(tasks);
        return rule(buffer, tasks[ended.taskOf[(message as Outcomes).first + index]]!);
      },
      post: (packed, transfer) => {
        this.#port.postMessage(packed, transfer);
        if (ended === undefined || (packed as Outcomes).failures === undefined) return;
        this.#failures[ended.slot] = (this.#failures[ended.slot] ?? 0) + 1;
      },
    });
  }

  /** An idle engine lets its process end, which must not happen before a task's last words are printed. */
  async #holdProcess(): Promise<void> {
    this.#port.postMessage({ type: 'output', isPending: (this.#isFlushing = true) } satisfies FromThread);
    // A later batch may write more meanwhile.
    for (let ended = -1; ended !== this.#endedCount; await flushOutput()) ended = this.#endedCount;
    this.#port.postMessage({ type: 'output', isPending: (this.#isFlushing = false) } satisfies FromThread);
  }

  async #close(): Promise<void> {
    const errors = await this.runtime.close();
    await flushOutput();
    this.#port.postMessage({ type: 'closed', errors: packValue(errors) } satisfies FromThread);
  }
}

/** A thread's output goes through its owner, a piece at a time. */
function hasOutput(): boolean {
  return process.stdout.writableLength > 0 || process.stderr.writableLength > 0;
}

async function flushOutput(): Promise<void> {
  for (const stream of [process.stdout, process.stderr]) {
    if (stream.writableLength > 0) await new Promise((resolve) => stream.write('', resolve));
  }
}
