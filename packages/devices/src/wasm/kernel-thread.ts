import type { Worker } from 'node:worker_threads';
import type { Piece } from 'dagwright/core';
import { builtin } from '../machine/builtin.js';
import { Queue } from '../machine/queue.js';
import { DOUBLE_BYTES, PARTS } from './memory-layout.js';
import { Workspace, type WasmCode } from './workspace.js';

// Inline, so that it needs no file beside a bundle. The thread only computes: its memory is filled from outside.
const THREAD_SOURCE = `
const { parentPort } = process.getBuiltinModule('node:worker_threads');
let run;
parentPort.on('message', (message) => {
  if (Array.isArray(message)) parentPort.postMessage(run(...message));
  else ({ run } = new WebAssembly.Instance(message.module, { host: { memory: message.memory } }).exports);
});
parentPort.postMessage(undefined);`;

/** A thread that runs kernels. It keeps the process alive only while it has a piece. */
export class KernelThread {
  readonly #worker: Worker;
  readonly #workspace = new Workspace(true);
  readonly #queue = new Queue();
  #state: 'starting' | 'ready' | 'gone' = 'starting';
  #loaded: { module: WebAssembly.Module; memory: WebAssembly.Memory } | undefined;
  /** One for each part that the thread has been sent, in that order. */
  readonly #waiting: ((error?: Error) => void)[] = [];

  constructor() {
    // The application's loaders and preloads would only slow it down.
    this.#worker = new (builtin('node:worker_threads').Worker)(THREAD_SOURCE, { eval: true, execArgv: [], env: {} });
    this.#worker.on('message', () => {
      if (this.#state === 'starting') this.#state = 'ready';
      this.#waiting.shift()?.();
    });
    this.#worker.on('error', (error) => this.#end(error));
    this.#worker.on('exit', () => this.#end(new Error('its thread stopped')));
    this.#worker.unref();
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

  async close(): Promise<void> {
    await this.#worker.terminate();
  }

  #load(module: WebAssembly.Module, memory: WebAssembly.Memory): void {
    if (this.#loaded?.module === module && this.#loaded.memory === memory) return;
    this.#worker.postMessage((this.#loaded = { module, memory }));
  }

  async #feed(code: WasmCode, piece: Piece): Promise<void> {
    const rows = code.layout.rows / PARTS;
    let next = piece.start;
    const feedPart = async (at: number): Promise<void> => {
      while (next < piece.end) {
        const start = next;
        const end = (next = Math.min(start + rows, piece.end));
        this.#workspace.copyIn(code, piece, start, end, at);
        await this.#compute(at, at + end - start, piece);
        this.#workspace.copyOut(code, piece, start, end, at);
      }
    };
    const parts = Array.from({ length: PARTS }, (_, part) => feedPart(part * rows));
    // After a failure, nothing may be written any more.
    await Promise.allSettled(parts);
    await Promise.all(parts);
  }

  #compute(from: number, to: number, { reduce }: Piece): Promise<void> {
    return new Promise((resolve, reject) => {
      if (!this.ready) return reject(new Error('its thread stopped'));
      this.#waiting.push((error) => (error === undefined ? resolve() : reject(error)));
      this.#worker.postMessage([from * DOUBLE_BYTES, to * DOUBLE_BYTES, Number(reduce === true)]);
    });
  }

  #end(error: Error): void {
    this.#state = 'gone';
    for (const settle of this.#waiting.splice(0)) settle(error);
  }
}
