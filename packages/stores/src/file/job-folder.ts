/*
 * A job's folder holds its `journal`, the locks, and since version 2 of this layout:
 *
 *   job.json   the version and the job's name. It is written before the journal
 *   flushed    an empty file, made once the journal has reached the disk
 *
 * A journal that damage has emptied or zeroed looks like one whose creation a crash cut short. These two tell them apart.
 */
import { hash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { readdir, rm, rmdir } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { DagwrightError } from 'dagwright/core';
import { ifMissing } from './disk.js';

const VERSION = 2;
const FOLDER_NAME = /^([\w-]{1,40})-[\da-f]{32}$/;
/** What an underscore in the name of a folder most often stands for. */
const SEPARATORS = ['_', ' ', '/', ':', '.', '@', '#', '+', '=', ','];

/** What is known of a journal from outside it. `unknown`: version 1 left it. */
export type JournalHistory = 'flushed' | 'unflushed' | 'unknown';

export class JobFolder {
  readonly path: string;
  readonly journal: string;
  readonly #description: string;
  readonly #mark: string;

  /** `jobs` is the folder of all jobs. */
  static of(jobs: string, name: string): JobFolder {
    const own = new JobFolder(join(jobs, folderNameOf(name)));
    if (!FOLDER_NAME.test(name) || existsSync(own.path)) return own;
    // A job whose name is lost is listed, read and deleted by that of its folder.
    const nameless = new JobFolder(join(jobs, name));
    return existsSync(nameless.path) && nameless.name === name ? nameless : own;
  }

  static async namesIn(jobs: string): Promise<string[]> {
    const folders = ((await readdir(jobs).catch(ifMissing)) ?? []).filter((name) => FOLDER_NAME.test(name));
    return folders.map((name) => new JobFolder(join(jobs, name)).name);
  }

  private constructor(path: string) {
    this.path = path;
    this.journal = join(path, 'journal');
    this.#description = join(path, 'job.json');
    this.#mark = join(path, 'flushed');
  }

  get name(): string {
    const folder = basename(this.path);
    const { name } = this.#read();
    return typeof name === 'string' && folderNameOf(name) === folder ? name : (guessName(folder) ?? folder);
  }

  /** To be asked before the journal is read. */
  get history(): JournalHistory {
    const { version } = this.#read();
    if (typeof version === 'number' && version > VERSION) {
      throw new DagwrightError(
        'VERSION_MISMATCH',
        `The job in ${this.path} has version ${version}, but this dagwright reads up to version ${VERSION}. ` +
          'Resume the job with the dagwright that began it, or delete it with engine.deleteJob().',
      );
    }
    return existsSync(this.#mark) ? 'flushed' : existsSync(this.#description) ? 'unflushed' : 'unknown';
  }

  describe(name: string): void {
    if (folderNameOf(name) === basename(this.path) && this.#read().name !== name)
      writeFileSync(this.#description, `${JSON.stringify({ version: VERSION, name })}\n`);
  }

  markFlushed(): void {
    if (!existsSync(this.#mark)) writeFileSync(this.#mark, '');
  }

  /** In this order, a crash midway leaves a whole job or none. */
  async empty(): Promise<void> {
    for (const path of [this.#mark, this.journal, this.#description]) await rm(path, { force: true });
  }

  /** It is not empty if someone has opened the job again. */
  async removeIfEmpty(): Promise<void> {
    await rmdir(this.path).catch(() => {});
  }

  #read(): { readonly version?: unknown; readonly name?: unknown } {
    try {
      return Object(JSON.parse(readFileSync(this.#description, 'utf8'))) as object;
    } catch {
      return {};
    }
  }
}

/** The first part is for people. The hash keeps names apart on any file system, and none can leave the folder. */
function folderNameOf(name: string): string {
  return `${name.slice(0, 40).replaceAll(/[^\w-]/g, '_')}-${hash('sha256', JSON.stringify(name)).slice(0, 32)}`;
}

/** Version 1 kept a job's name only in that of its folder, whose hash can confirm a guess. */
function guessName(folder: string): string | undefined {
  const parts = FOLDER_NAME.exec(folder)![1].split('_');
  const guesses = SEPARATORS.flatMap((first) =>
    SEPARATORS.map((others) => (parts.length === 1 ? parts[0] : parts[0] + first + parts.slice(1).join(others))),
  );
  return [...new Set(guesses)].find((name) => folderNameOf(name) === folder);
}
