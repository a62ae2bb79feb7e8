import type { Worker } from 'node:worker_threads';
import { builtin } from '../machine/builtin.js';
import type { ReduciblePiece } from '../machine/abilities.js';
import { DOUBLE_BYTES, PARTS } from './memory-layout.js';
import { Workspace, type WasmCode } from './workspace.js';

/**
 * The places of the words that both threads share: how many parts have been sent and computed, whether the calling thread
 * wants a message for the next, and then the arguments for each part of the window.
 */
const [SENT, COMPUTED, WANTS_MESSAGE, ARGUMENTS] = [0, 1, 2, 3];
const PART_ARGUMENTS = 3;

/** In place of a part's end. */
const TAKEN_BACK = 0;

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
  const to = Atomics.load(words, at + 1);
  if (to !== ${TAKEN_BACK}) run(words[at], to, words[at + 2]);
  Atomics.store(words, ${COMPUTED}, (part = (part + 1) | 0));
  if (Atomics.exchange(words, ${WANTS_MESSAGE}, 0)) parentPort.postMessage(undefined);
}`;

interface Part {
  readonly start: number;
  readonly end: number;
  /** Its number among all that the thread has been sent. */
  readonly number: number;
}

interface Assignment {
  readonly code: WasmCode;
  readonly piece: ReduciblePiece;
  /** The rows that have been neither sent nor taken back. */
  readonly open: { start: number; end: number };
  /** Those that the thread has, in order. */
  readonly parts: Part[];
  /** The thread has its code, and the memory its uniforms. */
  isPrepared?: boolean;
  failure?: Error;
  readonly settle: () => void;
}

/** A thread that runs kernels. It keeps the process alive only while it has a piece. */
export class KernelThread {
  readonly #worker: Worker;
  readonly #words = new Int32Array(new SharedArrayBuffer(4 * (ARGUMENTS + PART_ARGUMENTS * PARTS)));
  readonly #workspace = new Workspace(true);
  /** It works on the first. */
  readonly #assignments: Assignment[] = [];
  #idle: Promise<unknown> = Promise.resolve();
  #state: 'starting' | 'ready' | 'gone' = 'starting';
  #loaded: { module: WebAssembly.Module; memory: WebAssembly.Memory } | undefined;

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
    const running = new Promise<void>((resolve, reject) => {
      const settle = (): void => (assignment.failure === undefined ? resolve() : reject(assignment.failure));
      const assignment: Assignment = { code, piece, open: { start: piece.start, end: piece.end }, parts: [], settle };
      if (this.#assignments.push(assignment) === 1) this.#worker.ref();
      this.poll();
    });
    this.#idle = running.catch(() => undefined);
    return running;
  }

  /** Takes what it has computed, and gives it more. It needs no turn of the event loop. True if that has ended a piece. */
  poll(): boolean {
    const count = this.#assignments.length;
    for (let assignment; (assignment = this.#assignments[0]) !== undefined;) {
      try {
        if (assignment.failure === undefined) this.#feed(assignment);
      } catch (error) {
        assignment.failure = error as Error;
      }
      const { open, parts, failure } = assignment;
      if (failure === undefined && (open.start < open.end || parts.length > 0)) break;
      while (parts.length > 0) this.#cancel(parts.pop()!);
      this.#assignments.shift()!.settle();
    }
    if (count > 0 && this.#assignments.length === 0) this.#worker.unref();
    return this.#assignments.length < count;
  }

  /**
   * Has `compute` do the last rows of its piece instead, if that is of this code. They may be rows that it has been sent,
   * so a thread that gets no core holds nothing up. True if there were any.
   */
  giveBack(code: WasmCode, compute: (piece: ReduciblePiece, start: number, end: number) => void): boolean {
    const assignment = this.#assignments[0];
    if (assignment?.code !== code) return false;
    const { start, end } = this.#takeLastRows(assignment);
    try {
      compute(assignment.piece, start, end);
    } catch (error) {
      assignment.failure = error as Error;
    }
    this.poll();
    return true;
  }

  /** Its pieces may be those of another engine that shares the device, so they get some time to end. */
  async close(): Promise<void> {
    const { scheduler } = builtin('node:timers/promises');
    const ended = new AbortController();
    void this.#idle.then(() => ended.abort());
    await scheduler.wait(CLOSING_MILLISECONDS, { signal: ended.signal }).catch(() => undefined);
    await this.#worker.terminate();
  }

  #feed(assignment: Assignment): void {
    if (!this.ready) throw new Error('its thread stopped');
    const { code, piece, open, parts } = assignment;
    const [words, workspace, rows] = [this.#words, this.#workspace, code.layout.rows / PARTS];
    const computed = Atomics.load(words, COMPUTED);
    const held = (): number => (words[SENT] - computed) | 0;
    if (assignment.isPrepared !== true) {
      // A part that was taken back may still be writing to the memory.
      if (held() > 0) return;
      this.#load(code.module, workspace.prepare(code, piece));
      assignment.isPrepared = true;
    }
    while (parts.length > 0 && ((computed - parts[0].number) | 0) > 0) {
      const { start, end, number } = parts.shift()!;
      workspace.copyOut(code, piece, start, end, placeOf(number) * rows);
    }
    while (open.start < open.end && held() < PARTS) {
      const part = { start: open.start, end: Math.min(open.start + rows, open.end), number: words[SENT] };
      const at = placeOf(part.number) * rows;
      workspace.copyIn(code, piece, part.start, part.end, at);
      const args = [at * DOUBLE_BYTES, (at + part.end - part.start) * DOUBLE_BYTES, Number(piece.reduce === true)];
      words.set(args, argumentsOf(part));
      Atomics.add(words, SENT, 1);
      Atomics.notify(words, SENT);
      parts.push(part);
      open.start = part.end;
    }
  }

  #takeLastRows({ code, open, parts }: Assignment): { start: number; end: number } {
    if (open.start >= open.end) return this.#cancel(parts.pop()!);
    const { end } = open;
    open.end = Math.max(open.start, end - code.layout.rows / PARTS);
    return { start: open.end, end };
  }

  /** The thread skips it, unless it has begun. It writes only to its own memory, which is then not read. */
  #cancel(part: Part): Part {
    Atomics.store(this.#words, argumentsOf(part) + 1, TAKEN_BACK);
    return part;
  }

  #load(module: WebAssembly.Module, memory: WebAssembly.Memory): void {
    if (this.#loaded?.module === module && this.#loaded.memory === memory) return;
    this.#worker.postMessage((this.#loaded = { module, memory }));
  }

  #end(error: Error): void {
    this.#state = 'gone';
    for (const assignment of this.#assignments) assignment.failure ??= error;
    this.poll();
  }
}

/** Which of the window's parts takes the part with this number. */
const placeOf = (number: number): number => (number >>> 0) % PARTS;

const argumentsOf = ({ number }: Part): number => ARGUMENTS + PART_ARGUMENTS * placeOf(number);
