import { convertMessage, type Delivery, type Message } from './convert-message.js';
import { Handover } from './handover.js';
import { arePlain } from './is-plain.js';
import { Packer } from './packer.js';
import { Unpacker } from './unpacker.js';

/** A message in the form in which it travels. Only the user's values in it differ, so it can be routed as it is. */
export type Packed<Kind extends Message = Message> = Kind & {
  /** Some value holds a mark, so it needs unpacking. */
  readonly marked?: boolean | undefined;
  /** Indexes in `values` of those that hold large buffers and share nothing with another. */
  readonly sole?: readonly number[] | undefined;
};

export function packValue(value: unknown): unknown {
  return arePlain([value]) ? value : new Packer().pack(value, -1);
}

export function unpackValue(packed: unknown): unknown {
  return new Unpacker().unpack(packed);
}

/** For a codec, which reads buffers where they are. */
export function packMessage<Kind extends Message>(message: Kind): Packed<Kind> {
  return isPlainMessage(message) ? message : packWith(message, new Packer());
}

/** Throws only for a report or a question. */
export function unpackMessage<Kind extends Message>(message: Packed<Kind>): Kind {
  if (message.marked !== true) return message;
  const unpacker = new Unpacker();
  return convertMessage(
    message,
    (value) => unpacker.unpack(value),
    (error) => error,
  ) as Kind;
}

/**
 * Gives a packed message to `write`. If that throws, each value is tried alone on `probe`, those that fail it fail
 * their calls, and the rest is written.
 */
export function writePacked<Kind extends Message, Result>(
  message: Packed<Kind>,
  write: (message: Packed<Kind>) => Result,
  probe: (value: unknown) => unknown,
): Result {
  try {
    return write(message);
  } catch {
    const tried = (value: unknown): unknown => (probe(value), value);
    return write({ ...(convertMessage(message, tried, packValue) as Kind), marked: true });
  }
}

export interface Posting<Kind extends Message> {
  post(message: Packed<Kind>, transfer?: ArrayBuffer[]): void;
  /** Whether a large buffer in `values[index]` may be detached. */
  mayMove(buffer: ArrayBuffer, index: number): boolean;
  /** The message is packed already. */
  readonly relaying: boolean;
}

/** Sends a message by structured clone. */
export function postMessage<Kind extends Message>(message: Packed<Kind>, posting: Posting<Kind>): void {
  let packed = message;
  let transfer: ArrayBuffer[] | undefined;
  if (!isPlainMessage(message)) {
    const handover = new Handover((buffer, index) => index >= 0 && posting.mayMove(buffer, index));
    const packer = new Packer(handover, posting.relaying);
    const sole = (): number[] => [...handover.holders].filter((index) => index >= 0 && !packer.entangled.has(index));
    packed = { ...packWith(message, packer), sole: sole() };
    transfer = handover.transfer;
  }
  // The second try copies, since some buffers cannot be transferred: a WebAssembly memory's, for one.
  writePacked(packed, (form) => posting.post(form, form === packed ? transfer : undefined), structuredClone);
}

function packWith<Kind extends Message>(message: Kind, packer: Packer): Packed<Kind> {
  return { ...(convertMessage(message, (value, index) => packer.pack(value, index), packValue) as Kind), marked: true };
}

function isPlainMessage(message: Message): boolean {
  switch (message.type) {
    case 'batch':
      return (message as Delivery).refused === undefined && arePlain(message.values) && arePlain(message.layout);
    case 'outcomes':
      return message.failures === undefined && arePlain(message.values);
    case 'answer':
      return arePlain([message.value]);
    case 'report':
    case 'ask':
      return arePlain([message.data]);
    default:
      return true;
  }
}
