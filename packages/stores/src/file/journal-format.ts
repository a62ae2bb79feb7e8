/*
 * A journal is a file that is only appended to. Numbers are little-endian, and checks are CRC-32.
 *
 *   file   := "dagwright journal" version:u8 flushed:u48 check:u32 record*
 *   record := check:u32 keyLength:u32 entryLength:u48 entryCheck:u32 key entry
 *
 * A record's first check covers all of it but the entry. `flushed` is a length that is known to have reached the
 * disk. Beyond it, a bad record is what a crash or a power cut leaves, and ends the journal. Before it, it is damage,
 * and so is the end of the file.
 */
import { fstatSync } from 'node:fs';
import { scheduler } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { DagwrightError, type Awaitable } from 'dagwright/core';
import { readAt, SMALL } from './disk.js';
import type { JournalHistory } from './job-folder.js';

const MAGIC = Buffer.from('dagwright journal');
const VERSION = 1;
const FLUSHED_AT = MAGIC.length + 1;
const CHECK_AT = FLUSHED_AT + 6;
export const HEADER_LENGTH = CHECK_AT + 4;
const RECORD_HEAD = 18;

/** Where an entry lies. */
export interface Extent {
  readonly position: number;
  readonly length: number;
  readonly check: number;
}

export interface JournalIndex {
  readonly extents: Map<string, Extent>;
  /** Where the last whole record ends, or 0 if there is no header yet. */
  readonly end: number;
  readonly flushed: number;
}

export function encodeHeader(flushed: number): Buffer {
  const header = Buffer.alloc(HEADER_LENGTH);
  header[MAGIC.copy(header)] = VERSION;
  header.writeUIntLE(flushed, FLUSHED_AT, 6);
  header.writeUInt32LE(crc32(header.subarray(0, CHECK_AT)), CHECK_AT);
  return header;
}

/** All of a record but its entry. */
export function encodeHead(key: string, entry: Uint8Array): Buffer {
  const head = Buffer.allocUnsafe(RECORD_HEAD + Buffer.byteLength(key));
  head.writeUInt32LE(head.write(key, RECORD_HEAD), 4);
  head.writeUIntLE(entry.length, 8, 6);
  head.writeUInt32LE(checkOf(entry), 14);
  head.writeUInt32LE(crc32(head.subarray(4)), 0);
  return head;
}

/** Undefined if the entry is not what was written there. */
export function readEntry(file: number, { position, length, check }: Extent): Awaitable<Uint8Array | undefined> {
  const verify = (entry: Buffer): Buffer | undefined => (checkOf(entry) === check ? entry : undefined);
  const entry = readAt(file, position, length);
  return entry instanceof Uint8Array ? verify(entry) : entry.then(verify);
}

/** Finds the whole records. Of those that were flushed, it skips the entries. */
export async function readIndex(file: number, path: string, history: JournalHistory): Promise<JournalIndex> {
  const extents = new Map<string, Extent>();
  const header = await readAt(file, 0, HEADER_LENGTH);
  const { size } = fstatSync(file);
  if (header.length < HEADER_LENGTH || isBlank(header)) {
    const isNew = history === 'unknown' ? isBlank(await readAt(file, 0, size)) : history === 'unflushed';
    if (!isNew) throw damaged(path, 0);
    return { extents, end: 0, flushed: 0 };
  }
  // With no length to go by, no record may be given up.
  const flushed = decodeHeader(header, path) ?? size;
  let window: Buffer = Buffer.alloc(0);
  let windowStart = 0;
  let end = HEADER_LENGTH;

  /** Makes the window start at `end`, and hold at least `length` bytes if the file does. */
  const slide = async (length: number): Promise<void> => {
    await scheduler.yield();
    window = await readAt(file, (windowStart = end), Math.min(Math.max(length, SMALL), size - end));
  };
  const holds = (length: number): boolean => end + length <= windowStart + window.length;

  while (end + RECORD_HEAD <= size) {
    if (!holds(RECORD_HEAD)) await slide(RECORD_HEAD);
    // A reader may find that the job's next run has cut the tail off.
    if (!holds(RECORD_HEAD)) break;
    const headLength = RECORD_HEAD + window.readUInt32LE(end - windowStart + 4);
    if (!holds(headLength) && end + headLength <= size) await slide(headLength);
    const head = window.subarray(end - windowStart, end - windowStart + headLength);
    if (head.length < headLength || head.readUInt32LE(0) !== crc32(head.subarray(4))) break;
    const extent = { position: end + headLength, length: head.readUIntLE(8, 6), check: head.readUInt32LE(14) };
    const length = headLength + extent.length;
    if (end + length > size) break;
    if (end >= flushed) {
      if (!holds(length)) await slide(length);
      if (checkOf(window.subarray(extent.position - windowStart, end + length - windowStart)) !== extent.check) break;
    }
    extents.set(head.toString('utf8', RECORD_HEAD), extent);
    end += length;
  }
  if (end < flushed) throw damaged(path, end);
  return { extents, end, flushed };
}

function isBlank(bytes: Buffer): boolean {
  return bytes.every((byte) => byte === 0);
}

/** The flushed length. It is rewritten in place, so it may be torn, and is then undefined. */
function decodeHeader(header: Buffer, path: string): number | undefined {
  if (!header.subarray(0, MAGIC.length).equals(MAGIC)) throw damaged(path, 0);
  if (header[MAGIC.length] !== VERSION) {
    throw new DagwrightError(
      'VERSION_MISMATCH',
      `The journal ${path} has version ${header[MAGIC.length]}, but this dagwright reads version ${VERSION}. ` +
        'Resume the job with the dagwright that began it, or delete it with engine.deleteJob().',
    );
  }
  const isWhole = header.readUInt32LE(CHECK_AT) === crc32(header.subarray(0, CHECK_AT));
  return isWhole ? header.readUIntLE(FLUSHED_AT, 6) : undefined;
}

function checkOf(entry: Uint8Array): number {
  return entry.length === 0 ? 0 : crc32(entry);
}

export function damaged(path: string, position: number): DagwrightError {
  return new DagwrightError(
    'STORE_FAILED',
    `The journal ${path} is damaged at byte ${position}, so it cannot say which nodes have finished. ` +
      'Restore it, or start the job afresh after engine.deleteJob().',
  );
}
