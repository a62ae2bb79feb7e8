import { bytesOf, LARGE_BUFFER, tagOf, viewOver } from './binary.js';

/**
 * Prepares the buffers of one message for a port. A port copies a view's whole buffer, and copies it twice. So a view
 * gets a buffer of its own size, and a large buffer is transferred: itself if its owner has given it up, else a copy.
 */
export class BufferTransfer {
  readonly transfer: ArrayBuffer[] = [];
  /** The indexes of the values that hold a large buffer. */
  readonly holders = new Set<number>();
  readonly #mayMove: (buffer: ArrayBuffer, index: number) => boolean;
  readonly #handed = new Map<ArrayBuffer, ArrayBuffer>();

  constructor(mayMove: (buffer: ArrayBuffer, index: number) => boolean) {
    this.#mayMove = mayMove;
  }

  view(view: ArrayBufferView, index: number): ArrayBufferView {
    if (tagOf(view.buffer) === 'SharedArrayBuffer') return view;
    const buffer = view.buffer as ArrayBuffer;
    const whole = view.byteLength === buffer.byteLength;
    const handed = whole ? this.buffer(buffer, index) : this.#give(bytesOf(view).slice().buffer, index);
    return handed === buffer ? view : viewOver(tagOf(view), handed);
  }

  /** A copy of bytes that belong to no task. */
  copy(bytes: Uint8Array, index: number): Uint8Array {
    return new Uint8Array(this.#give(new Uint8Array(bytes).buffer, index));
  }

  buffer(buffer: ArrayBuffer, index: number): ArrayBuffer {
    if (buffer.byteLength < LARGE_BUFFER) return buffer;
    let handed = this.#handed.get(buffer);
    if (handed === undefined) {
      handed = this.#give(this.#mayMove(buffer, index) ? buffer : buffer.slice(0), index);
      this.#handed.set(buffer, handed);
    }
    return handed;
  }

  #give(buffer: ArrayBuffer, index: number): ArrayBuffer {
    if (buffer.byteLength < LARGE_BUFFER) return buffer;
    this.transfer.push(buffer);
    this.holders.add(index);
    return buffer;
  }
}
