import type { Worker } from 'node:worker_threads';
import { builtin } from '../machine/builtin.js';
import { Queue } from '../machine/queue.js';
import type { ReduciblePiece } from '../machine/abilities.js';
import { DOUBLE_BYTES, PARTS } from './memory-layout.js';
import { Workspace, type WasmCode } from './workspace.js';

/**
 * The places of the words that both threads share: how many parts have been sent and computed, whether the calling thread
 * wants a message for the next, and then the arguments for each part of the window.
 */
const [SENT, COMPUTED, WANTS_MESSAGE, ARGUMENTS] = [0, 1, 2, 3];
const PART_ARGUMENTS = 3;

/** Waking a thread takes about as long, so one that has nothing to do looks for more until then. */
const SPIN_MILLISECONDS = 0.2;

const CLOSING_MILLISECONDS = 1000;

// Inline, so that it needs no file beside a bundle. The thread only computes: its memory is filled from outside.
const THREAD_SOURCE = `
const { parentPort, receiveMessageOnPort, workerData: words } = process.getBuiltinModule('node:worker_threads');
parentPort.postMessage(undefined);
for (let run, part = 0; ; ) {
  const until = performance.now() + ${SPIN_MILLISECONDS};
  while (Atomics.load(words, ${SENT}) === part) if (performance.now() > until) Atomics.wait(words, ${SENT}, part);
  for (let code; (code = receiveMessageOnPort(parentPort)?.message); )
    ({ run } = new WebAssembly.Instance(code.module, { host: { memory: code.memory } }).exports);
  const at = ${ARGUMENTS} + ${PART_ARGUMENTS} * ((part >>> 0) % ${PARTS});
  run(words[at], words[at + 1], words[at + 2]);
  Atomics.store(words, ${COMPUTED}, (part = (part + 1) | 0));
  if (Atomics.exchange(words, ${WANTS_MESSAGE}, 0)) parentPort.postMessage(undefined);
}`;

/** A thread that runs kernels. It keeps the process alive only while it has a piece. */
export class KernelThread {
  readonly #worker: Worker;
  readonly #words = new Int32Array(new SharedArrayBuffer(4 * (ARGUMENTS + PART_ARGUMENTS * PARTS)));
  readonly #workspace = new Workspace(true);
  readonly #queue = new Queue();
  #state: 'starting' | 'ready' | 'gone' = 'starting';
  #loaded: { module: WebAssembly.Module; memory: WebAssembly.Memory } | undefined;
  /** One for each part that the thread has been sent, in that order. */
  readonly #waiting: ((error?: Error) => void)[] = [];

  constructor() {
    // The application's loaders and preloads would only slow it down.
    const options = { eval: true, execArgv: [], env: {}, workerData: this.#words };
    this.#worker = new (builtin('node:worker_threads').Worker)(THREAD_SOURCE, options);
    this.#worker.on('message', () => {
      if (this.#state === 'starting') this.#state = 'ready';
      // Before the poll, so that a part is either seen by that or followed by a message.
      Atomics.store(this.#words, WANTS_MESSAGE, 1);
      this.poll();
    });
    this.#worker.on('error', (error) => this.#end(error));
    this.#worker.on('exit', () => this.#end(new Error('its thread stopped')));
    this.#worker.unref();
  }

  get ready(): boolean {
    return this.#state === 'ready';
  }

  run(code: WasmCode, piece: ReduciblePiece): Promise<void> {
    return this.#queue.add(async () => {
      this.#worker.ref();
      try {
        this.#load(code.module, this.#workspace.prepare(code, piece));
        await this.#feed(code, piece);
      } finally {
        this.#worker.unref();
      }
    });
  }

  /** Takes what it has computed, and gives it more. It needs no turn of the event loop. True if that has ended its piece. */
  poll(): boolean {
    if (this.#waiting.length === 0) return false;
    const left = (this.#words[SENT] - Atomics.load(this.#words, COMPUTED)) | 0;
    for (let parts = this.#waiting.length - left; parts > 0; parts--) this.#waiting.shift()!();
    return this.#waiting.length === 0;
  }

  /** Its pieces may be those of another engine that shares the device, so they get some time to end. */
  async close(): Promise<void> {
    const { scheduler } = builtin('node:timers/promises');
    const ended = new AbortController();
    void this.#queue.add(() => ended.abort());
    await scheduler.wait(CLOSING_MILLISECONDS, { signal: ended.signal }).catch(() => undefined);
    await this.#worker.terminate();
  }

  #load(module: WebAssembly.Module, memory: WebAssembly.Memory): void {
    if (this.#loaded?.module === module && this.#loaded.memory === memory) return;
    this.#worker.postMessage((this.#loaded = { module, memory }));
  }

  #send(args: readonly number[]): void {
    this.#words.set(args, ARGUMENTS + PART_ARGUMENTS * ((this.#words[SENT] >>> 0) % PARTS));
    Atomics.add(this.#words, SENT, 1);
    Atomics.notify(this.#words, SENT);
  }

  /** Settles only when no part is left with the thread, since nothing may be written after a failure. */
  #feed(code: WasmCode, piece: ReduciblePiece): Promise<void> {
    const rows = code.layout.rows / PARTS;
    let next = piece.start;
    let failure: Error | undefined;
    return new Promise((resolve, reject) => {
      const attempt = (step: () => void): void => {
        try {
          if (failure === undefined) step();
        } catch (error) {
          failure = error as Error;
        }
      };
      const settleIfDone = (): void => {
        if (this.#waiting.length > 0) return;
        if (failure === undefined) resolve();
        else reject(failure);
      };
      const fill = (at: number): void => {
        if (!this.ready) throw new Error('its thread stopped');
        if (next === piece.end) return;
        const [start, end] = [next, (next = Math.min(next + rows, piece.end))];
        this.#workspace.copyIn(code, piece, start, end, at);
        this.#send([at * DOUBLE_BYTES, (at + end - start) * DOUBLE_BYTES, Number(piece.reduce === true)]);
        this.#waiting.push((error) => {
          failure ??= error;
          attempt(() => this.#workspace.copyOut(code, piece, start, end, at));
          attempt(() => fill(at));
          settleIfDone();
        });
      };
      for (let part = 0; part < PARTS; part++) attempt(() => fill(part * rows));
      settleIfDone();
    });
  }

  #end(error: Error): void {
    this.#state = 'gone';
    while (this.#waiting.length > 0) this.#waiting.shift()!(error);
  }
}
