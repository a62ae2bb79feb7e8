import { constants, createReadStream } from 'node:fs';
import { access, stat, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { DagwrightError, describe, quote } from 'dagwright/core';
import { Failure } from '../failure.js';

/** The readers' own limit. Reading stops there, since a pipe may never end. */
const LARGEST_FILE = 256 * 2 ** 20;

/** What messages call a file. */
export function nameOf(path: string): string {
  return path === '-' ? 'Standard input' : path;
}

export async function readBytes(path: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of path === '-' ? process.stdin : createReadStream(path, { highWaterMark: 2 ** 20 })) {
      chunks.push(chunk as Buffer);
      if ((length += (chunk as Buffer).length) > LARGEST_FILE) break;
    }
  } catch (error) {
    throw unreadable(path, error);
  }
  return Buffer.concat(chunks);
}

export function unreadable(path: string, error: unknown): DagwrightError {
  return new DagwrightError('BAD_FILE', `${quote(path)} cannot be read: ${reasonOf(error)}. Check the path.`);
}

/** Called before the work, so that none is lost to a mistyped path, and no input to its own output. */
export async function checkWritable(path: string | undefined, inputs: readonly (string | undefined)[]): Promise<void> {
  if (path === undefined || path === '-') return;
  const find = async (of = '-'): Promise<Awaited<ReturnType<typeof stat>> | undefined> =>
    stat(of, { bigint: true }).catch(() => undefined);
  const target = await find(path);
  if (target?.isDirectory()) throw new Failure('badCall', `${quote(path)} is a folder. Name a file to write.`);
  for (const input of await Promise.all(inputs.map(find))) {
    if (target?.isFile() && input?.ino === target.ino && input.dev === target.dev) {
      throw new Failure('badCall', `${quote(path)} is also read, and would be overwritten. Name another file.`);
    }
  }
  await access(target ? path : `${dirname(path)}/`, constants.W_OK).catch((error: unknown) => {
    throw new Failure('badCall', unwritable(path, error));
  });
}

export async function writeText(path: string, text: string): Promise<void> {
  await writeFile(path, text).catch((error: unknown) => {
    throw new Failure('failed', unwritable(path, error));
  });
}

function unwritable(path: string, error: unknown): DagwrightError {
  return new DagwrightError('BAD_FILE', `${quote(path)} cannot be written: ${reasonOf(error)}. Name another file.`);
}

function reasonOf(error: unknown): string {
  const { code, errno = 0 } = error as NodeJS.ErrnoException;
  return code === 'EISDIR' ? 'it is a folder' : (getSystemErrorMap().get(errno)?.[1] ?? describe(error));
}
