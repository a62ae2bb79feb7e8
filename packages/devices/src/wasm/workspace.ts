import { GROUP_ROWS } from 'dagwright/core';
import type { Listing } from '../listing/listing.js';
import { findBuiltin } from '../machine/builtin.js';
import type { ReduciblePiece } from '../machine/abilities.js';
import { createMemory } from './assembler.js';
import { BLOCK_ROWS, DOUBLE_BYTES, type MemoryLayout } from './memory-layout.js';

export interface WasmCode {
  readonly module: WebAssembly.Module;
  readonly listing: Listing;
  readonly layout: MemoryLayout;
}

/** One thread's memory. All the kernels of a device use it in turn, since each memory reserves gigabytes of addresses. */
export class Workspace {
  readonly #shared: boolean;
  #memory: WebAssembly.Memory | undefined;
  #doubles: Float64Array = new Float64Array(0);

  constructor(shared: boolean) {
    this.#shared = shared;
  }

  /** Readies it for a piece. The memory is a new one if the last was too small. */
  prepare({ listing, layout }: WasmCode, piece: ReduciblePiece): WebAssembly.Memory {
    if (this.#memory === undefined || this.#doubles.length < layout.size) {
      this.#memory = createMemory(layout.size * DOUBLE_BYTES, this.#shared);
      this.#doubles = new Float64Array(this.#memory.buffer);
    }
    this.#doubles.set(listing.uniformsOf(piece));
    this.#doubles.set(layout.constants, layout.firstConstant);
    return this.#memory;
  }

  /** @param at The row of the window that takes the piece's row `start`. */
  copyIn({ listing, layout }: WasmCode, piece: ReduciblePiece, start: number, end: number, at: number): void {
    const spare = (BLOCK_ROWS - ((end - start) % BLOCK_ROWS)) % BLOCK_ROWS;
    const [doubles, rows] = [this.#doubles, end - start];
    listing.columnsOf<Float64Array | number>(piece).forEach((column, place) => {
      const first = layout.column(place) + at;
      if (typeof column === 'number') writeRange(doubles.subarray(first, first + rows), column + start);
      else this.#copy(column, start, doubles, first, rows);
      // Spare rows repeat the last, so that they keep no loop going.
      if (spare > 0) doubles.fill(doubles[first + rows - 1], first + rows, first + rows + spare);
    });
  }

  copyOut({ layout }: WasmCode, piece: ReduciblePiece, start: number, end: number, at: number): void {
    const doubles = this.#doubles;
    piece.outputs.forEach((output, place) => {
      if (piece.reduce !== true) return this.#copy(doubles, layout.output(place) + at, output, start, end - start);
      const [from, to] = [layout.total(place) + at / GROUP_ROWS, (start - piece.start) / GROUP_ROWS];
      for (let group = 0; group < (end - start) / GROUP_ROWS; group++) output[to + group] = doubles[from + group];
    });
  }

  #copy(from: Float64Array, start: number, to: Float64Array, at: number, rows: number): void {
    if (!this.#shared) return to.set(from.subarray(start, start + rows), at);
    // `set` copies shared memory word by word, which takes twice as long as the memcpy behind `fill`.
    bytesOf(to, at, rows).fill(bytesOf(from, start, rows));
  }
}

function writeRange(numbers: Float64Array, first: number): void {
  for (let row = 0; row < numbers.length; row++) numbers[row] = first + row;
}

const nodeBuffer = findBuiltin('node:buffer');

/** Only for shared memory, which is used only where there are Node's threads. */
function bytesOf(numbers: Float64Array, start: number, rows: number): Buffer {
  if (start + rows > numbers.length) throw new RangeError('A column is shorter than the piece.');
  return nodeBuffer!.Buffer.from(numbers.buffer, numbers.byteOffset + start * DOUBLE_BYTES, rows * DOUBLE_BYTES);
}
