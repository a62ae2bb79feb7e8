/*
 * A region's values. Each is in a cell of eight bytes: a number as it is, and anything else as a tag that no number has,
 * beside an integer or a place in the heap. Every result is written, whoever uses it. So it outlives its thread, and
 * later calls cannot change it.
 */
import { DagwrightError, sizeOf } from 'dagwright/core';
import type { Codec } from '../encoding/codec.js';
import { CompactValues, LARGEST_COMPACT, REFUSED } from '../encoding/compact-values.js';
import { notCloneable } from '../encoding/convert-message.js';
import { unpackValue } from '../encoding/pack-message.js';
import { Packer } from '../encoding/packer.js';
import { decodeParts, encodeUnshared } from '../encoding/wire.js';
import type { RegionMemory } from './region-memory.js';
import { RegionSignals } from './region-signals.js';

const HIGH = new Uint8Array(Uint16Array.of(1).buffer)[0];
const LOW = 1 - HIGH;

// The high halves of some NaNs.
const SIMPLE = 0x7ffc0000;
const COMPACT = SIMPLE + 1;
const SERIALIZED = SIMPLE + 2;
/** Serialized, and in need of unpacking. */
const PACKED = SIMPLE + 3;
const ATTACHED = SIMPLE + 4;
const SIMPLE_VALUES: readonly unknown[] = [undefined, null, true, false, NaN];

/** A writer takes this many words of the heap at a time. Nothing is freed: a region whose heap is full is replaced. */
const PIECE = 2 ** 17;
export const PIECE_BYTES = 2 * PIECE;
/** Values that were read lately are kept, so that one with many users is decoded once. */
const CACHE_BITS = 9;
const NOWHERE = -1;

export class RegionValues {
  /** By key, the values that came by messages. Each gives its value, or throws why that could not be unpacked. */
  attachments: ReadonlyMap<number, () => unknown> = new Map();
  readonly #cells: Int32Array;
  readonly #numbers: Float64Array;
  readonly #heap: CompactValues;
  #pieces: number;
  readonly #signals: RegionSignals;
  readonly #codec: Codec | undefined;
  readonly #subject: string;
  #cache: { readonly places: Int32Array; readonly values: unknown[] } | undefined;
  #latest: unknown;
  #latestPlace = NOWHERE;
  #at = 0;
  #end = 0;

  /** `subject` names a value in errors. */
  constructor(
    { cells, numbers, buffer, heapStart, shape, signals }: RegionMemory,
    codec: Codec | undefined,
    subject: string,
  ) {
    this.#subject = subject;
    this.#cells = cells;
    this.#numbers = numbers;
    this.#heap = new CompactValues(buffer, heapStart, shape.resultBytes + shape.constantBytes);
    this.#pieces = shape.resultBytes / PIECE_BYTES;
    this.#signals = new RegionSignals(signals);
    this.#codec = codec;
  }

  /** Whether a result has been refused for lack of room. */
  get isFull(): boolean {
    return this.#signals.piecesTaken > this.#pieces;
  }

  /** Values that write to the room for constants, which only one may do. */
  static forConstants(memory: RegionMemory, codec: Codec | undefined): RegionValues {
    const { resultBytes, constantBytes } = memory.shape;
    const values = new RegionValues(memory, codec, 'An argument');
    values.#pieces = 0;
    values.#at = resultBytes / 2;
    values.#end = (resultBytes + constantBytes) / 2;
    return values;
  }

  /** False for a value that is too large, must stay in shared memory of its own, or cannot be sent at all. */
  write(cell: number, value: unknown): boolean {
    if (typeof value !== 'number' || Number.isNaN(value)) return this.#writeOther(cell, value);
    this.#numbers[cell] = value;
    return true;
  }

  /**
   * Spares the next call of this thread the decoding of what the last one returned. Any other call or turn of the event
   * loop could change that value, so `forgetLatest` or another `noteLatest` must come first.
   */
  noteLatest(cell: number, value: unknown): void {
    this.#latestPlace = this.#cells[2 * cell + HIGH] === COMPACT ? this.#cells[2 * cell + LOW] : NOWHERE;
    this.#latest = value;
  }

  forgetLatest(): void {
    this.#latestPlace = NOWHERE;
    this.#latest = undefined;
  }

  attach(cell: number, key: number): void {
    this.#tag(cell, ATTACHED, key);
  }

  copy(from: number, to: number): void {
    this.#cells[2 * to] = this.#cells[2 * from];
    this.#cells[2 * to + 1] = this.#cells[2 * from + 1];
  }

  /** Readers of one cell may get the same object. Throws NOT_CLONEABLE if a class or the codec cannot decode it. */
  read(cell: number): unknown {
    const number = this.#numbers[cell];
    const integer = number | 0;
    // Unoptimised code would box a whole number, and V8 would then compile the task for fractions.
    if (integer === number && (integer !== 0 || 1 / number > 0)) return integer;
    return Number.isNaN(number) ? this.#readOther(this.#cells[2 * cell + HIGH], this.#cells[2 * cell + LOW]) : number;
  }

  #tag(cell: number, tag: number, low: number): true {
    this.#cells[2 * cell + HIGH] = tag;
    this.#cells[2 * cell + LOW] = low;
    return true;
  }

  #writeOther(cell: number, value: unknown): boolean {
    if (typeof value === 'number') return this.#tag(cell, SIMPLE, SIMPLE_VALUES.length - 1);
    if (value === undefined || value === null || typeof value === 'boolean')
      return this.#tag(cell, SIMPLE, SIMPLE_VALUES.indexOf(value));
    if (this.#at + LARGEST_COMPACT > this.#end && !this.#takePiece()) return false;
    const isObject = typeof value === 'object';
    if ((this.#codec === undefined || !isObject) && this.#writeInHeap(cell, COMPACT, value)) return true;
    if (!isObject || sizeOf(value) > 2 * LARGEST_COMPACT) return false;
    try {
      const packer = new Packer({ codec: this.#codec });
      const packed = packer.pack(value, -1);
      return (
        !packer.holdsExotic && this.#writeInHeap(cell, packed === value ? SERIALIZED : PACKED, encodeUnshared(packed))
      );
    } catch {
      // A message will carry it, or say why it cannot.
      return false;
    }
  }

  #takePiece(): boolean {
    const piece = this.#pieces === 0 ? 0 : this.#signals.takePiece();
    if (piece >= this.#pieces) return false;
    this.#at = piece * PIECE;
    this.#end = this.#at + PIECE;
    return true;
  }

  #writeInHeap(cell: number, tag: number, value: unknown): boolean {
    const at = this.#at;
    const end = this.#heap.write(value, at);
    if (end === REFUSED) return false;
    this.#at = end;
    return this.#tag(cell, tag, at);
  }

  #readOther(tag: number, low: number): unknown {
    if (tag === SIMPLE) return SIMPLE_VALUES[low];
    if (tag === ATTACHED) return this.#unpack(tag, low);
    if (low === this.#latestPlace) return this.#latest;
    const { places, values } = (this.#cache ??= {
      places: new Int32Array(2 ** CACHE_BITS).fill(NOWHERE),
      // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
      values: new Array<unknown>(2 ** CACHE_BITS).fill(undefined),
    });
    const entry = Math.imul(low, 0x9e3779b1) >>> (32 - CACHE_BITS);
    if (places[entry] === low) return values[entry];
    const value = tag === COMPACT ? this.#heap.read(low) : this.#unpack(tag, low);
    places[entry] = low;
    return (values[entry] = value);
  }

  #unpack(tag: number, low: number): unknown {
    try {
      if (tag === ATTACHED) return this.attachments.get(low)!();
      const decoded = decodeParts([this.#heap.read(low) as Uint8Array]);
      return tag === PACKED ? unpackValue(decoded, this.#codec) : decoded;
    } catch (thrown) {
      throw thrown instanceof DagwrightError ? thrown : notCloneable(this.#subject, thrown);
    }
  }
}
