import { closeSync, constants, existsSync, fdatasync, fstatSync, ftruncateSync, openSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import type { Awaitable, Journal, JournalReader } from 'dagwright/core';
import { SMALL, withFile, writeLarge, writeSmall } from './disk.js';
import type { JobFolder } from './job-folder.js';
import type { JobLock } from './job-lock.js';
import { damaged, encodeHead, encodeHeader, HEADER_LENGTH, readEntry, readIndex } from './journal-format.js';
import type { JournalIndex } from './journal-format.js';

const FLUSH_MILLISECONDS = 1000;
/** The job's folder, `jobs`, the store's folder and its parent may all have a new name in them. */
const NEW_FOLDERS = 4;
const flushFile = promisify(fdatasync);

/** A job's journal, open for writing. A record outlives the process once written, and a power cut once flushed. */
export class FileJournal implements Journal {
  readonly keys: readonly string[];
  readonly #folder: JobFolder;
  readonly #file: number;
  readonly #index: JournalIndex;
  readonly #lock: JobLock;
  readonly #flushesEach: boolean;
  #end: number;
  #flushed = 0;
  /** The last write that had to wait. Records are written in turn, so that a crash leaves no gap. */
  #queue: Promise<unknown> | undefined;
  #flushing: Promise<void> | undefined;
  #flushTimer: NodeJS.Timeout | undefined;
  /** After a flush has failed, nobody knows what the disk holds. */
  #flushFailure: Error | undefined;

  static async open(folder: JobFolder, name: string, lock: JobLock, flushesEach: boolean): Promise<FileJournal> {
    const { history, journal: path } = folder;
    if (!existsSync(path)) folder.describe(name);
    const file = openSync(path, constants.O_RDWR | constants.O_CREAT);
    try {
      const index = await readIndex(file, path, history);
      if (index.flushed > HEADER_LENGTH) folder.markFlushed();
      folder.describe(name);
      if (fstatSync(file).size > index.end) ftruncateSync(file, index.end);
      writeSmall(file, 0, encodeHeader(index.flushed));
      return new FileJournal(folder, file, index, lock, flushesEach);
    } catch (error) {
      closeSync(file);
      throw error;
    }
  }

  private constructor(folder: JobFolder, file: number, index: JournalIndex, lock: JobLock, flushesEach: boolean) {
    this.keys = [...index.extents.keys()];
    this.#folder = folder;
    this.#file = file;
    this.#index = index;
    this.#lock = lock;
    this.#flushesEach = flushesEach;
    this.#end = Math.max(index.end, HEADER_LENGTH);
  }

  get(key: string): Awaitable<Uint8Array | undefined> {
    return readFrom(this.#folder.journal, this.#index, key);
  }

  set(key: string, entry: Uint8Array): Awaitable<void> {
    const head = encodeHead(key, entry);
    const isImmediate = this.#queue === undefined && entry.length <= SMALL;
    const written = isImmediate ? this.#append(head, entry) : this.#enqueue(head, entry);
    return this.#flushesEach ? Promise.resolve(written).then(() => this.#flush()) : written;
  }

  async close(): Promise<void> {
    clearTimeout(this.#flushTimer);
    try {
      await this.#flush();
      // No later flush will take the header along.
      await flushFile(this.#file);
    } finally {
      closeSync(this.#file);
      this.#lock.release();
    }
  }

  #enqueue(head: Buffer, entry: Uint8Array): Promise<void> {
    const written = Promise.resolve(this.#queue).then(() => this.#append(head, entry));
    const leave = (): void => {
      if (this.#queue === queue) this.#queue = undefined;
    };
    const queue = (this.#queue = written.then(leave, leave));
    return written;
  }

  #append(head: Buffer, entry: Uint8Array): Awaitable<void> {
    if (this.#flushFailure !== undefined) throw this.#flushFailure;
    this.#lock.ensureHeld();
    const start = this.#end;
    const commit = (): void => {
      this.#end = start + head.length + entry.length;
      this.#flushTimer ??= setTimeout(() => {
        this.#flushTimer = undefined;
        // The next write, or `close`, reports a failure.
        this.#flush().catch(() => {});
      }, FLUSH_MILLISECONDS).unref();
    };
    const undo = (error: unknown): never => {
      ftruncateSync(this.#file, start);
      throw error;
    };
    try {
      const isSmall = entry.length <= SMALL;
      writeSmall(this.#file, start, isSmall ? Buffer.concat([head, entry]) : head);
      return isSmall ? commit() : writeLarge(this.#file, start + head.length, entry).then(commit, undo);
    } catch (error) {
      return undo(error);
    }
  }

  /** Done when all that is written now is on the disk. Callers share flushes. */
  async #flush(): Promise<void> {
    const end = this.#end;
    while (this.#flushed < end) await (this.#flushing ??= this.#flushOnce());
  }

  /** If it fails it stays in `#flushing`, and so fails every later flush. */
  async #flushOnce(): Promise<void> {
    const end = this.#end;
    try {
      await flushFile(this.#file);
      if (this.#flushed === 0) {
        this.#folder.markFlushed();
        await flushFolders(this.#folder.journal);
      }
      writeSmall(this.#file, 0, encodeHeader(end));
    } catch (error) {
      throw (this.#flushFailure = error as Error);
    }
    this.#flushed = end;
    this.#flushing = undefined;
  }
}

export async function readJournal(folder: JobFolder): Promise<JournalReader | undefined> {
  const { history, journal: path } = folder;
  const index = await withFile(path, (file) => readIndex(file, path, history));
  // It is asked again, since the job may have been deleted meanwhile.
  if (index === undefined && folder.history === 'flushed' && !existsSync(path)) throw damaged(path, 0);
  if (index === undefined || index.extents.size === 0) return undefined;
  return { keys: [...index.extents.keys()], get: (key) => readFrom(path, index, key) };
}

/** Opens the file anew, because a read may be asked for, or still be under way, after the journal is closed. */
function readFrom(path: string, index: JournalIndex, key: string): Awaitable<Uint8Array | undefined> {
  const extent = index.extents.get(key);
  return extent && withFile(path, (file) => readEntry(file, extent));
}

async function flushFolders(path: string): Promise<void> {
  for (let i = 0; i < NEW_FOLDERS; i++) {
    path = dirname(path);
    // Windows and some file systems cannot flush a folder, and need not.
    const folder = await open(path, 'r').catch(() => undefined);
    await folder?.sync().catch(() => {});
    await folder?.close();
  }
}
