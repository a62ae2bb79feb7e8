import type { FromWorker, ToWorker } from 'dagwright/core';
import type { Codec } from './codec.js';
import { convertMessage, type Delivery, type Message } from './convert-message.js';
import { BufferTransfer } from './buffer-transfer.js';
import { isBulky } from './is-bulky.js';
import { arePlain } from './is-plain.js';
import { Packer, type Packing } from './packer.js';
import { Unpacker } from './unpacker.js';
import { encodeParts } from './wire.js';

const LONG_LIST = 16;

/** A message in the form in which it travels. Only the user's values in it differ, so it can be routed as it is. */
export type Packed<Kind extends Message = Message> = Kind & {
  /** Some value holds a mark, so it needs unpacking. */
  readonly marked?: boolean | undefined;
  /** Indexes in `values` of those that hold large buffers and share nothing with another. */
  readonly sole?: readonly number[] | undefined;
};

export function packValue(value: unknown, codec?: Codec): unknown {
  return codec === undefined && arePlain([value]) ? value : new Packer({ codec }).pack(value, -1);
}

/** One value for a port, with copies of its large buffers to transfer. Throws if it cannot be sent. */
export function packForPort(value: unknown, packing: Pick<Packing, 'codec' | 'relaying'>): [unknown, ArrayBuffer[]] {
  const buffers = new BufferTransfer(() => false);
  return [new Packer({ ...packing, buffers }).pack(value, 0), buffers.transfer];
}

export function unpackValue(packed: unknown, codec?: Codec): unknown {
  return new Unpacker(codec).unpack(packed);
}

/** For a wire, which reads buffers where they are. */
export function packMessage<Kind extends Message>(message: Kind, codec?: Codec): Packed<Kind> {
  return codec === undefined && isPlainMessage(message, true)
    ? message
    : packWith(message, new Packer({ codec, sealing: true }));
}

/** Throws only for a report or a question. */
export function unpackMessage<Kind extends Message>(message: Packed<Kind>, codec?: Codec): Kind {
  if (message.marked !== true) return message;
  const unpacker = new Unpacker(codec);
  return convertMessage(
    message,
    (value) => unpacker.unpack(value),
    (error) => error,
  ) as Kind;
}

/** If a question cannot be unpacked, gives the answer that says so; if a report cannot, a report of the error. */
export function unpackOrError(
  message: Packed<FromWorker>,
  codec: Codec | undefined,
): FromWorker | Extract<ToWorker, { type: 'answer' }> {
  try {
    return unpackMessage(message, codec);
  } catch (error) {
    if (message.type === 'ask') return { type: 'answer', question: message.question, ok: false, value: error };
    if (message.type === 'report') return { ...message, data: error };
    throw error;
  }
}

/**
 * Gives a packed message to `write`. If that throws, each value is tried alone on `probe`, those that fail it fail
 * their calls, and the rest is written.
 */
function writePacked<Kind extends Message, Result>(
  message: Packed<Kind>,
  write: (message: Packed<Kind>) => Result,
  probe: (value: unknown) => unknown,
): Result {
  try {
    return write(withDenseLists(message));
  } catch {
    const tried = (value: unknown): unknown => (probe(value), value);
    return write({ ...(convertMessage(message, tried, packValue) as Kind), marked: true });
  }
}

/** A value that cannot be encoded fails its own calls. Throws only for a report or a question. */
export function encodeMessage(message: Packed<Message>): Uint8Array[] {
  return writePacked(message, encodeParts, encodeParts);
}

export interface Posting<Kind extends Message> {
  post(message: Packed<Kind>, transfer?: ArrayBuffer[]): void;
  /** Whether a large buffer in `values[index]`, or elsewhere if that is -1, may be detached. */
  mayMove(buffer: ArrayBuffer, index: number): boolean;
  /** The message is packed already. */
  readonly relaying: boolean;
  /** The receiver only passes the values on. */
  readonly sealing?: boolean;
  readonly codec: Codec | undefined;
  /** Throws for a value that `post` cannot send. Default: `structuredClone`. */
  readonly probe?: (value: unknown) => unknown;
}

/** Sends a message by structured clone. */
export function postMessage<Kind extends Message>(message: Packed<Kind>, posting: Posting<Kind>): void {
  let packed = message;
  let transfer: ArrayBuffer[] | undefined;
  const { codec, relaying, sealing = false, probe = structuredClone } = posting;
  if (codec !== undefined || !isPlainMessage(message, sealing)) {
    const buffers = new BufferTransfer((buffer, index) => posting.mayMove(buffer, index));
    const packer = new Packer({ codec, buffers, relaying, sealing });
    const sole = (): number[] => [...buffers.holders].filter((index) => index >= 0 && !packer.overlapping.has(index));
    packed = { ...packWith(message, packer), sole: sole() };
    transfer = buffers.transfer;
  }
  // The second try copies, since some buffers cannot be transferred: a WebAssembly memory's, for one.
  writePacked(packed, (form) => posting.post(form, form === packed ? transfer : undefined), probe);
}

/**
 * V8 writes an array that could have holes as pairs of index and value, at four times the cost, and every array that
 * it has read is of that kind. `toSpliced` is the one quick copy that is not.
 */
function withDenseLists<Kind extends Message>(message: Kind): Kind {
  const length =
    message.type === 'batch' ? message.taskOf.length : message.type === 'outcomes' ? message.values.length : 0;
  if (length < LONG_LIST) return message;
  const dense = { ...message };
  for (const key in dense) if (Array.isArray(dense[key])) dense[key] = dense[key].toSpliced(0, 0) as never;
  return dense;
}

function packWith<Kind extends Message>(message: Kind, packer: Packer): Packed<Kind> {
  return { ...(convertMessage(message, (value, index) => packer.pack(value, index), packValue) as Kind), marked: true };
}

function isPlainMessage(message: Message, sealing: boolean): boolean {
  const areSimple = (values: readonly unknown[]): boolean => !(sealing && values.some(isBulky)) && arePlain(values);
  switch (message.type) {
    case 'batch':
      return (message as Delivery).refused === undefined && areSimple(message.values) && areSimple(message.layout);
    case 'outcomes':
      return message.failures === undefined && areSimple(message.values);
    case 'answer':
      return areSimple([message.value]);
    case 'report':
    case 'ask':
      return areSimple([message.data]);
    default:
      return true;
  }
}
