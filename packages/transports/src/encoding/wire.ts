import { Deserializer, Serializer } from 'node:v8';
import { bytesOf, LARGE_BUFFER, tagOf, VIEW_TYPES, viewOver } from './binary.js';

const MOST_PARTS = 2 ** 16;
const LARGEST_PART = 2 ** 32 - 1;
const INLINE = 0;

/** V8 would write a view's whole buffer, and with a pooled Buffer that is other people's bytes. */
class PartWriter extends Serializer {
  readonly attachments: Uint8Array[] = [];
  declare _setTreatArrayBufferViewsAsHostObjects: (treat: boolean) => void;

  _writeHostObject(view: object): void {
    if (!ArrayBuffer.isView(view)) throw new Error(`${tagOf(view)} cannot leave its process`);
    if (view.byteLength > LARGEST_PART) throw new Error('a buffer must be smaller than 4 GiB');
    const attach = view.byteLength >= LARGE_BUFFER && this.attachments.length + 1 < MOST_PARTS;
    this.writeUint32(VIEW_TYPES.indexOf(tagOf(view)));
    this.writeUint32(attach ? this.attachments.push(bytesOf(view)) : INLINE);
    if (attach) return;
    this.writeUint32(view.byteLength);
    this.writeRawBytes(bytesOf(view));
  }
}

class UnsharedWriter extends PartWriter {
  override _writeHostObject(view: object): void {
    if (ArrayBuffer.isView(view) && tagOf(view.buffer) === 'SharedArrayBuffer') throw new Error('it is shared');
    super._writeHostObject(view);
  }
}

class PartReader extends Deserializer {
  readonly #parts: readonly Uint8Array[];

  constructor(parts: readonly Uint8Array[]) {
    super(parts[0]);
    this.#parts = parts;
  }

  _readHostObject(): ArrayBufferView {
    const type = VIEW_TYPES[this.readUint32()];
    const part = this.readUint32();
    const bytes = part === INLINE ? this.readRawBytes(this.readUint32()) : this.#parts[part];
    const isOwn = part !== INLINE && bytes.byteLength === bytes.buffer.byteLength;
    return viewOver(type, isOwn ? bytes.buffer : new Uint8Array(bytes).buffer);
  }
}

/** A packed value as bytes: an envelope, then its large buffers, which are not copied. */
export function encodeParts(value: unknown): Uint8Array[] {
  return encodeWith(new PartWriter(), value);
}

/** As `encodeParts` in one part, for another thread of this process. Throws for a view that would stop being shared. */
export function encodeUnshared(value: unknown): Uint8Array {
  const [envelope, ...attachments] = encodeWith(new UnsharedWriter(), value);
  if (attachments.length > 0) throw new Error('it holds a large buffer');
  return envelope;
}

function encodeWith(writer: PartWriter, value: unknown): Uint8Array[] {
  writer._setTreatArrayBufferViewsAsHostObjects(true);
  writer.writeHeader();
  writer.writeValue(value);
  return [writer.releaseBuffer(), ...writer.attachments];
}

/** The value takes over the large buffers, and shares nothing with the envelope. */
export function decodeParts(parts: readonly Uint8Array[]): unknown {
  const reader = new PartReader(parts);
  reader.readHeader();
  return reader.readValue();
}
