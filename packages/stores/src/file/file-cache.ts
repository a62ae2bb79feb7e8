import { randomUUID } from 'node:crypto';
import { closeSync, fstatSync, mkdirSync, openSync, renameSync, rmSync, statSync, utimesSync } from 'node:fs';
import { dirname, sep } from 'node:path';
import { DagwrightError, describe, type Awaitable, type CacheSize } from 'dagwright/core';
import type { Limits } from '../limits.js';
import { ifMissing, isInUse, readAt, SMALL, withCleanUp, withFile, writeLarge, writeSmall } from './disk.js';
import { Sweeper } from './sweeper.js';

const KEY = /^[\da-f]{64}$/;

/**
 * A file for each entry, which appears by a rename, so any number of processes may share the folder with no lock.
 * A file's time of modification is that of its last use.
 */
export class FileCache {
  readonly #folder: string;
  readonly #maxAge: number;
  readonly #sweeper: Sweeper;
  readonly #writer = randomUUID();
  #drafts = 0;

  constructor(folder: string, limits: Required<Limits>) {
    this.#folder = folder;
    this.#maxAge = limits.maxAge;
    this.#sweeper = new Sweeper(folder, limits);
  }

  has(key: string): boolean {
    const path = this.#pathOf(key);
    const stats = statSync(path, { throwIfNoEntry: false });
    const now = Date.now();
    if (stats === undefined || !stats.isFile() || now - stats.mtimeMs > this.#maxAge) return false;
    try {
      utimesSync(path, now / 1000, now / 1000);
    } catch {
      // A cache that cannot be written to can still be read.
    }
    return true;
  }

  get(key: string): Awaitable<Uint8Array | undefined> {
    return this.has(key) ? withFile(this.#pathOf(key), (file) => readAt(file, 0, fstatSync(file).size)) : undefined;
  }

  set(key: string, entry: Uint8Array): Awaitable<void> {
    const path = this.#pathOf(key);
    if (!this.#sweeper.admits(entry.length)) return rmSync(path, { force: true });
    const draft = `${path}.${this.#writer}-${this.#drafts++}.draft`;
    const file = create(draft);
    const discard = (error: unknown): never => {
      rmSync(draft, { force: true });
      throw error;
    };
    const publish = (): Awaitable<void> => {
      try {
        renameSync(draft, path);
      } catch (error) {
        // Someone is reading an entry for the same key, which will do.
        if (isInUse(error) && statSync(path, { throwIfNoEntry: false })?.isFile() === true)
          return rmSync(draft, { force: true });
        // Someone who clears the cache takes the draft too.
        return ifMissing(error);
      }
      return this.#sweeper.added(entry.length);
    };
    try {
      const written = withCleanUp(
        () => (entry.length > SMALL ? writeLarge : writeSmall)(file, 0, entry),
        () => closeSync(file),
      );
      return written instanceof Promise ? written.then(publish).catch(discard) : publish();
    } catch (error) {
      return discard(error);
    }
  }

  size(): Promise<CacheSize> {
    return this.#sweeper.size();
  }

  clear(): Promise<void> {
    return this.#sweeper.clear();
  }

  #pathOf(key: string): string {
    if (KEY.test(key)) return `${this.#folder}${sep}${key.slice(0, 2)}${sep}${key}`;
    throw new DagwrightError('INVALID_ARGUMENT', `A key of the cache is 64 hexadecimal digits, not ${describe(key)}.`);
  }
}

function create(path: string): number {
  try {
    return openSync(path, 'wx');
  } catch (error) {
    ifMissing(error);
    mkdirSync(dirname(path), { recursive: true });
    return openSync(path, 'wx');
  }
}
