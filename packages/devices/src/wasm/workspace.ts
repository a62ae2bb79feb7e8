import type { Piece } from 'dagwright/core';
import type { Schedule } from '../program/schedule.js';
import { createMemory } from './assembler.js';
import type { MemoryLayout } from './memory-layout.js';

export interface WasmCode {
  readonly module: WebAssembly.Module;
  readonly schedule: Schedule;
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
  prepare({ schedule, layout }: WasmCode, piece: Piece): WebAssembly.Memory {
    if (this.#memory === undefined || this.#doubles.length < layout.size) {
      this.#memory = createMemory(layout.size * Float64Array.BYTES_PER_ELEMENT, this.#shared);
      this.#doubles = new Float64Array(this.#memory.buffer);
    }
    this.#doubles.set(schedule.uniformsOf(piece));
    return this.#memory;
  }

  /** @param at The row of the window that takes the piece's row `start`. */
  copyIn({ schedule, layout }: WasmCode, piece: Piece, start: number, end: number, at: number): void {
    schedule
      .columnsOf(piece)
      .forEach((column, place) => this.#doubles.set(column.subarray(start, end), layout.column(place) + at));
  }

  copyOut({ layout }: WasmCode, piece: Piece, start: number, end: number, at: number): void {
    piece.outputs.forEach((output, place) => {
      const first = layout.output(place) + at;
      output.set(this.#doubles.subarray(first, first + end - start), start);
    });
  }
}
