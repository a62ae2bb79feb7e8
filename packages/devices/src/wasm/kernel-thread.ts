import type { MessagePort, Worker } from 'node:worker_threads';
import type { Piece } from 'dagwright/core';
import { builtin } from '../machine/builtin.js';
import { Queue } from '../machine/queue.js';
import { DOUBLE_BYTES, PARTS } from './memory-layout.js';
import { Workspace, type WasmCode } from './workspace.js';

// Inline, so that it needs no file beside a bundle. The thread only computes: its memory is filled from outside.
const THREAD_SOURCE = `
const { workerData: port } = process.getBuiltinModule('node:worker_threads');
let run;
port.on('message', (message) => {
  if (Array.isArray(message)) port.postMessage(run(...message));
  else ({ run } = new WebAssembly.Instance(message.module, { host: { memory: message.memory } }).exports);
});
port.postMessage(undefined);`;

/** A thread that runs kernels. It keeps the process alive only while it has a piece. */
export class KernelThread {
  readonly #worker: Worker;
  readonly #port: MessagePort;
  readonly #receive = builtin('node:worker_threads').receiveMessageOnPort;
  readonly #workspace = new Workspace(true);
  readonly #queue = new Queue();
  #state: 'starting' | 'ready' | 'gone' = 'starting';
  #loaded: { module: WebAssembly.Module; memory: WebAssembly.Memory } | undefined;
  /** One for each part that the thread has been sent, in that order. */
  readonly #waiting: ((error?: Error) => void)[] = [];

  constructor() {
    const { MessageChannel, Worker } = builtin('node:worker_threads');
    const { port1, port2 } = new MessageChannel();
    // The application's loaders and preloads would only slow it down.
    const options = { eval: true, execArgv: [], env: {}, workerData: port2, transferList: [port2] };
    this.#worker = new Worker(THREAD_SOURCE, options);
    this.#worker.on('error', (error) => this.#end(error));
    this.#worker.on('exit', () => this.#end(new Error('its thread stopped')));
    this.#worker.unref();
    this.#port = port1.on('message', () => this.#answered());
    this.#port.unref();
  }

  get ready(): boolean {
    return this.#state === 'ready';
  }

  run(code: WasmCode, piece: Piece): Promise<void> {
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

  /** Keeps it fed while the calling thread computes, and so reads no messages. */
  poll(): void {
    while (this.#waiting.length > 0 && this.#receive(this.#port) !== undefined) this.#answered();
  }

  async close(): Promise<void> {
    await this.#worker.terminate();
    this.#port.close();
  }

  #load(module: WebAssembly.Module, memory: WebAssembly.Memory): void {
    if (this.#loaded?.module === module && this.#loaded.memory === memory) return;
    this.#port.postMessage((this.#loaded = { module, memory }));
  }

  /** Settles only when no part is left with the thread, since nothing may be written after a failure. */
  #feed(code: WasmCode, piece: Piece): Promise<void> {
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
        this.#port.postMessage([at * DOUBLE_BYTES, (at + end - start) * DOUBLE_BYTES, Number(piece.reduce === true)]);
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

  #answered(): void {
    if (this.#state === 'starting') this.#state = 'ready';
    this.#waiting.shift()?.();
  }

  #end(error: Error): void {
    this.#state = 'gone';
    while (this.#waiting.length > 0) this.#waiting.shift()!(error);
  }
}
