/** From this many bytes on, a buffer is worth moving rather than copying. */
export const LARGE_BUFFER = 64 * 1024;

export const VIEW_TYPES = [
  'Uint8Array',
  'Int8Array',
  'Uint8ClampedArray',
  'Int16Array',
  'Uint16Array',
  'Int32Array',
  'Uint32Array',
  'Float32Array',
  'Float64Array',
  'BigInt64Array',
  'BigUint64Array',
  'DataView',
  'Float16Array',
];

/** What an object calls itself, such as `Blob`. For a view that is its element type, even in a subclass such as Buffer. */
export function tagOf(value: object): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

/** A view of the named type over the whole of a buffer. */
export function viewOver(type: string, buffer: ArrayBufferLike): ArrayBufferView {
  return new (globalThis as unknown as Record<string, new (buffer: ArrayBufferLike) => ArrayBufferView>)[type](buffer);
}

export function bytesOf(view: ArrayBufferView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}

export function isBuffer(value: unknown): boolean {
  return globalThis.Buffer?.isBuffer(value) ?? false;
}

/** A Buffer over the same memory, where there are Buffers. */
export function asBuffer(bytes: Uint8Array): Uint8Array {
  return globalThis.Buffer?.from(bytes.buffer, bytes.byteOffset, bytes.byteLength) ?? bytes;
}

export function isDetached(buffer: ArrayBufferLike): boolean {
  if (buffer.byteLength > 0) return false;
  try {
    return new Uint8Array(buffer).length > 0;
  } catch {
    return true;
  }
}
