import { GROUP_ROWS, nextTurn } from 'dagwright/core';
import type { ReduciblePiece } from '../machine/abilities.js';
import type { KernelThread } from './kernel-thread.js';
import { DOUBLE_BYTES } from './memory-layout.js';
import type { WasmCode, Workspace } from './workspace.js';

type Run = (from: number, to: number, reduce: number) => void;

/** About this many numbers are copied at a time, so that they are still in the cache when they are computed. */
const CACHED_NUMBERS = 2 ** 15;

/** The longest that it keeps the event loop from turning, in milliseconds, when it works beside threads. */
const TURN = 4;

/** The rows of a loop can suddenly take many more steps. A piece that has so taken this long lets the event loop turn. */
const OVERDUE = 50;
/** The most operations between two looks at the clock, if a group of rows has no more. */
const UNWATCHED_OPERATIONS = 5e7;

/** Runs one kernel in the calling thread. */
export class LocalRunner {
  readonly #code: WasmCode;
  readonly #workspace: Workspace;
  readonly #rows: number;
  readonly #hasLoop: boolean;
  #bound: { readonly memory: WebAssembly.Memory; readonly run: Run } | undefined;

  /** `copies` is how many numbers are copied for each row. */
  constructor(code: WasmCode, workspace: Workspace, copies: number) {
    this.#code = code;
    this.#workspace = workspace;
    const cached = Math.ceil(CACHED_NUMBERS / copies / GROUP_ROWS) * GROUP_ROWS;
    this.#rows = Math.min(cached, code.listing.rowsFor(UNWATCHED_OPERATIONS, GROUP_ROWS), code.layout.rows);
    this.#hasLoop = code.listing.lines.some(({ operation }) => operation === 'while');
  }

  run(piece: ReduciblePiece): Promise<void> | undefined {
    const until = this.#hasLoop ? performance.now() + OVERDUE : Infinity;
    const start = this.#runRows(piece, piece.start, piece.end, () => performance.now() > until);
    return start === piece.end ? undefined : nextTurn().then(() => this.runBeside(piece, [], start));
  }

  /** Feeds the threads as it goes, and lets the event loop turn when one of them needs another piece. */
  async runBeside(
    piece: ReduciblePiece,
    threads: readonly (KernelThread | null | undefined)[],
    first = piece.start,
  ): Promise<void> {
    for (let start = first; ; await nextTurn()) {
      const until = performance.now() + TURN;
      const isDue = (): boolean => threads.filter((thread) => thread?.poll()).length > 0 || performance.now() > until;
      if ((start = this.#runRows(piece, start, piece.end, isDue)) === piece.end) return this.#help(threads, until);
    }
  }

  /** Takes the threads' last rows, so that all end together. */
  #help(threads: readonly (KernelThread | null | undefined)[], until: number): void {
    const compute = (piece: ReduciblePiece, start: number, end: number): void =>
      void this.#runRows(piece, start, end, () => false);
    while (performance.now() < until && threads.some((thread) => thread?.giveBack(this.#code, compute)));
  }

  /** Returns the first row that is not done. */
  #runRows(piece: ReduciblePiece, first: number, last: number, shouldPause: () => boolean): number {
    const [code, workspace] = [this.#code, this.#workspace];
    const memory = workspace.prepare(code, piece);
    if (this.#bound?.memory !== memory)
      this.#bound = { memory, run: new WebAssembly.Instance(code.module, { host: { memory } }).exports.run as Run };
    for (let start = first; start < last;) {
      const end = Math.min(start + this.#rows, last);
      workspace.copyIn(code, piece, start, end, 0);
      this.#bound.run(0, (end - start) * DOUBLE_BYTES, Number(piece.reduce === true));
      workspace.copyOut(code, piece, start, end, 0);
      start = end;
      if (shouldPause()) return end;
    }
    return last;
  }
}
