import type { Worker } from 'node:worker_threads';
import type { Piece } from 'dagwright/core';
import { builtin } from '../machine/builtin.js';
import { Queue } from '../machine/queue.js';
import { Workspace, type WasmCode } from './workspace.js';

// Inline, so that it needs no file beside a bundle. The thread only computes: its memory is filled from outside.
const THREAD_SOURCE = `
const { parentPort } = process.getBuiltinModule('node:worker_threads');
let run;
parentPort.on('message', (message) => {
  if (typeof message === 'number') parentPort.postMessage(run(message));
  else ({ run } = new WebAssembly.Instance(message.module, { Math, host: { memory: message.memory } }).exports);
});
parentPort.postMessage(undefined);`;

/** A thread that runs kernels. It keeps the process alive only while it has a piece. */
export class KernelThread {
  readonly #worker: Worker;
  readonly #workspace = new Workspace(true);
  readonly #queue = new Queue();
  #state: 'starting' | 'ready' | 'gone' = 'starting';
  #loaded: { module: WebAssembly.Module; memory: WebAssembly.Memory } | undefined;
  #waiting: { resolve(): void; reject(error: unknown): void } | undefined;

  constructor() {
    // The application's loaders and preloads would only slow it down.
    this.#worker = new (builtin('node:worker_threads').Worker)(THREAD_SOURCE, { eval: true, execArgv: [], env: {} });
    this.#worker.on('message', () => {
      if (this.#state === 'starting') this.#state = 'ready';
      this.#waiting?.resolve();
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
        const rows = Math.ceil((piece.end - piece.start) / Math.ceil((piece.end - piece.start) / code.layout.rows));
        for (let start = piece.start; start < piece.end; start += rows) {
          const end = Math.min(start + rows, piece.end);
          this.#workspace.copyIn(code, piece, start, end);
          await this.#compute(end - start);
          this.#workspace.copyOut(code, piece, start, end);
        }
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

  #compute(rows: number): Promise<void> {
    return new Promise((resolve, reject) => {
      if (!this.ready) return reject(new Error('its thread stopped'));
      this.#waiting = { resolve, reject };
      this.#worker.postMessage(rows * Float64Array.BYTES_PER_ELEMENT);
    });
  }

  #end(error: unknown): void {
    this.#state = 'gone';
    this.#waiting?.reject(error);
  }
}
