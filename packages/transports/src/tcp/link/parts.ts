import { Kind, LARGEST_FRAME, protocolError } from './frames.js';

export type Frame = readonly [kind: number, payload: Uint8Array];

/** The frames of a message whose parts are not empty. */
export function* framesOf(parts: readonly Uint8Array[]): Generator<Frame, void> {
  if (parts.length === 1 && parts[0].length <= LARGEST_FRAME) return yield [Kind.MESSAGE, parts[0]];
  const lengths = parts.map(({ length }) => length);
  const sizes = Buffer.allocUnsafe(4 * parts.length);
  lengths.forEach((length, index) => sizes.writeUInt32LE(length, 4 * index));
  yield [Kind.PARTS, sizes];
  for (const [index, part] of parts.entries()) {
    for (let at = 0; at < lengths[index]; at += LARGEST_FRAME) yield [Kind.DATA, part.subarray(at, at + LARGEST_FRAME)];
  }
}

/** Puts messages together from their frames. Large parts are written straight to their final place. */
export class Assembler {
  #sizes: number[] = [];
  #parts: Uint8Array[] = [];
  /** The bytes that the last part still lacks. */
  #lacking = 0;

  /** Where the payload of the next DATA frame belongs. */
  place(length: number): Uint8Array {
    if (this.#lacking === 0 && this.#parts.length < this.#sizes.length) {
      this.#lacking = this.#sizes[this.#parts.length];
      // The system gives it memory only as it is written.
      this.#parts.push(Buffer.allocUnsafeSlow(this.#lacking));
    }
    if (length === 0 || length > this.#lacking) throw protocolError('a frame has data that belongs to no message');
    const part = this.#parts.at(-1)!;
    const at = part.length - this.#lacking;
    return part.subarray(at, at + length);
  }

  /** The parts of the message that this frame completes, if it does. */
  take(kind: number, payload: Uint8Array): Uint8Array[] | undefined {
    if (kind === Kind.DATA) {
      this.#lacking -= payload.length;
      if (this.#lacking > 0 || this.#parts.length < this.#sizes.length) return undefined;
      this.#sizes = [];
      return this.#parts.splice(0);
    }
    if (this.#sizes.length > 0) throw protocolError('a message starts before the last has ended');
    if (kind === Kind.MESSAGE) return [payload];
    if (kind !== Kind.PARTS || payload.length % 4 !== 0) throw protocolError(`a frame of kind ${kind} is out of place`);
    const view = new DataView(payload.buffer, payload.byteOffset, payload.length);
    this.#sizes = Array.from({ length: payload.length / 4 }, (_, index) => view.getUint32(4 * index, true));
    return undefined;
  }
}
