import { closeSync, openSync, read, readSync, write, writeSync } from 'node:fs';
import { promisify } from 'node:util';
import type { Awaitable } from 'dagwright/core';

/** Up to this size, handing a read or a write to the thread pool costs more than doing it. */
export const SMALL = 256 * 1024;
/** One call moves less than 2 GiB. */
const LARGEST_CALL = 2 ** 30;

const readLater = promisify(read);
const writeLater = promisify(write);

export const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException | undefined)?.code;

/** For `catch`: what is not there is undefined, and any other failure stands. */
export function ifMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error;
}

/** Whether Windows has refused to replace or remove a file, because another process has it open. */
export function isInUse(error: unknown): boolean {
  return ['EPERM', 'EACCES', 'EBUSY'].includes(codeOf(error) ?? '');
}

/** The bytes at a position in a file. There are fewer if the file ends first. */
export function readAt(file: number, position: number, length: number): Awaitable<Buffer> {
  const bytes = Buffer.allocUnsafeSlow(length);
  if (length > SMALL) return readLarge(file, position, bytes);
  let done = 0;
  for (let got = 1; got > 0 && done < length; done += got) {
    got = readSync(file, bytes, done, length - done, position + done);
  }
  return bytes.subarray(0, done);
}

async function readLarge(file: number, position: number, bytes: Buffer): Promise<Buffer> {
  let done = 0;
  for (let got = 1; got > 0 && done < bytes.length; done += got) {
    got = (await readLater(file, bytes, done, Math.min(bytes.length - done, LARGEST_CALL), position + done)).bytesRead;
  }
  return bytes.subarray(0, done);
}

/** Goes on after a short write, so that a full disk is an error. */
export function writeSmall(file: number, position: number, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length;) done += writeSync(file, bytes, done, bytes.length - done, position + done);
}

export async function writeLarge(file: number, position: number, bytes: Uint8Array): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    const length = Math.min(bytes.length - done, LARGEST_CALL);
    done += (await writeLater(file, bytes, done, length, position + done)).bytesWritten;
  }
}

/** Calls `release` when `use` is done, which may be at once. */
export function withCleanUp<Result>(use: () => Awaitable<Result>, release: () => void): Awaitable<Result> {
  let result: Awaitable<Result> | undefined;
  try {
    result = use();
    return result instanceof Promise ? result.finally(release) : result;
  } finally {
    if (!(result instanceof Promise)) release();
  }
}

/** Opens a file for reading while `use` runs. Undefined if there is no such file. */
export function withFile<Result>(
  path: string,
  use: (file: number) => Awaitable<Result>,
): Awaitable<Result | undefined> {
  let file: number;
  try {
    file = openSync(path, 'r');
  } catch (error) {
    return ifMissing(error);
  }
  return withCleanUp(
    () => use(file),
    () => closeSync(file),
  );
}
