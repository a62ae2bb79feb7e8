import { closeSync, fstatSync, ftruncateSync, openSync, statSync, writeSync } from 'node:fs';
import { readdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Awaitable, CacheSize } from 'dagwright/core';
import type { Limits } from '../limits.js';
import { ifMissing, isInUse } from './disk.js';

/** The least that a file takes on most disks. */
const BLOCK = 4096;
/** A sweep makes this much room, so that it is paid for by many writes. */
const SLACK = 0.2;
const HOUR = 3_600_000;
const DAY = 24 * HOUR;
const SHARD = /^[\da-f]{2}$/;
const ENTRY_OR_DRAFT = /^[\da-f]{64}(\.[\da-f-]+\.draft)?$/;

const blocksOf = (bytes: number): number => Math.max(1, Math.ceil(bytes / BLOCK));

interface CacheFile {
  readonly path: string;
  readonly blocks: number;
  readonly usedAt: number;
}

/**
 * Holds a cache folder to its limits. Listing the folder is slow, so its size is kept as the length of the file
 * `tally`, to which every process appends a byte for each block that it writes. A sweep sets the tally right.
 */
export class Sweeper {
  readonly #folder: string;
  readonly #tally: string;
  /** Its time of modification is that of the last sweep, by any process. */
  readonly #stamp: string;
  readonly #maxBlocks: number;
  readonly #maxAge: number;
  #sweptAt: number | undefined;
  #sweep: Promise<void> | undefined;

  constructor(folder: string, { maxBytes, maxAge }: Required<Limits>) {
    this.#folder = folder;
    this.#tally = join(folder, 'tally');
    this.#stamp = join(folder, 'swept');
    this.#maxBlocks = Math.ceil(maxBytes / BLOCK);
    this.#maxAge = maxAge;
  }

  admits(bytes: number): boolean {
    return blocksOf(bytes) <= this.#maxBlocks;
  }

  /** Counts a new file. Done when the folder is within its limits. */
  added(bytes: number): Awaitable<void> {
    const blocks = this.#withTally((tally) => writeSync(tally, Buffer.alloc(blocksOf(bytes))));
    this.#sweptAt ??= statSync(this.#stamp, { throwIfNoEntry: false })?.mtimeMs ?? 0;
    const isDue = Date.now() - this.#sweptAt > Math.min(this.#maxAge, DAY);
    if (blocks > this.#maxBlocks || isDue) this.#sweep ??= this.#sweepUntilWithinLimits();
    return this.#sweep;
  }

  async size(): Promise<CacheSize> {
    const files = (await this.#list(Date.now()).catch(ifMissing)) ?? [];
    return { entries: files.length, bytes: BLOCK * files.reduce((sum, { blocks }) => sum + blocks, 0) };
  }

  async clear(): Promise<void> {
    await this.#sweepOnce(0).catch(ifMissing);
  }

  async #sweepUntilWithinLimits(): Promise<void> {
    try {
      do await this.#sweepOnce(this.#maxBlocks);
      while (this.#withTally() > this.#maxBlocks);
    } catch (error) {
      ifMissing(error);
    } finally {
      this.#sweep = undefined;
    }
  }

  async #sweepOnce(maxBlocks: number): Promise<void> {
    await writeFile(this.#stamp, '');
    const now = (this.#sweptAt = Date.now());
    const before = this.#withTally();
    const files = (await this.#list(now)).sort((a, b) => b.usedAt - a.usedAt);
    const isFull = files.reduce((sum, file) => sum + file.blocks, 0) > maxBlocks * (1 - SLACK / 2);
    const room = maxBlocks * (isFull ? 1 - SLACK : 1);
    let kept = 0;
    let count = 0;
    for (const { blocks, usedAt } of files) {
      if (now - usedAt > this.#maxAge || kept + blocks > (count === 0 ? maxBlocks : room)) break;
      kept += blocks;
      count++;
    }
    for (const { path } of files.slice(count)) {
      // A later sweep gets an entry that is being read. But a cache that was to be cleared must not pass for empty.
      await rm(path, { force: true }).catch(
        (error: Error) => (maxBlocks > 0 && isInUse(error)) || Promise.reject(error),
      );
    }
    // What was written meanwhile may count twice, which only brings the next sweep forward.
    const meanwhile = Math.max(0, this.#withTally() - before);
    this.#withTally((tally) => ftruncateSync(tally, kept + meanwhile), 'r+');
  }

  /** The entries. Drafts that a crash left behind are removed on the way, and files of other names are left alone. */
  async #list(now: number): Promise<CacheFile[]> {
    const files: CacheFile[] = [];
    for (const shard of (await readdir(this.#folder)).filter((name) => SHARD.test(name))) {
      for (const name of (await readdir(join(this.#folder, shard)).catch(ifMissing)) ?? []) {
        const path = join(this.#folder, shard, name);
        const stats = ENTRY_OR_DRAFT.test(name) ? statSync(path, { throwIfNoEntry: false }) : undefined;
        if (stats === undefined || !stats.isFile()) continue;
        if (!name.endsWith('.draft')) files.push({ path, blocks: blocksOf(stats.size), usedAt: stats.mtimeMs });
        else if (now - stats.mtimeMs > HOUR) await rm(path, { force: true });
      }
    }
    return files;
  }

  /** Returns the tally after `change`. */
  #withTally(change?: (tally: number) => unknown, flags = 'a'): number {
    const tally = openSync(this.#tally, flags);
    try {
      change?.(tally);
      return fstatSync(tally).size;
    } finally {
      closeSync(tally);
    }
  }
}
