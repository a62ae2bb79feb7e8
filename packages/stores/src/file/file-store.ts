import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { checkOptions, DagwrightError, describe, rules, type Store } from 'dagwright/core';
import { BYTES_IN_FILES, LIMIT_RULES, type Limits } from '../limits.js';
import { FileCache } from './file-cache.js';
import { FileJournal, readJournal } from './file-journal.js';
import { JobFolder } from './job-folder.js';
import { JobLock } from './job-lock.js';

export interface FileStoreOptions extends Limits {
  /** Whether a node's users wait until its record is on the disk, so that it outlives a power cut. Default: false. */
  readonly flush?: boolean;
  /** Whether a failure of the cache is a warning and a miss, rather than the end of the run. Default: false. */
  readonly bestEffort?: boolean;
}

/** Keeps results in a folder, which is created when it is first written to. Processes may share it. */
export function fileStore(folder: string | URL, options: FileStoreOptions = {}): Store {
  const root = resolveFolder(folder);
  checkOptions('fileStore()', options, { ...LIMIT_RULES, flush: rules.boolean, bestEffort: rules.boolean });
  const { maxBytes = BYTES_IN_FILES, maxAge = Infinity, flush = false, bestEffort = false } = options;
  const cache = new FileCache(join(root, 'cache'), { maxBytes, maxAge });
  const jobs = join(root, 'jobs');

  return {
    bestEffort,
    get: (key) => cache.get(key),
    has: (key) => cache.has(key),
    set: (key, entry) => cache.set(key, entry),
    cacheSize: () => cache.size(),
    clearCache: () => cache.clear(),
    listJobs: () => JobFolder.namesIn(jobs),
    readJob: (name) => readJournal(JobFolder.of(jobs, name)),

    async openJob(name) {
      const job = JobFolder.of(jobs, name);
      const lock = await JobLock.acquire(job.path);
      try {
        return lock && (await FileJournal.open(job, name, lock, flush));
      } catch (error) {
        lock?.release();
        throw error;
      }
    },

    async deleteJob(name) {
      const job = JobFolder.of(jobs, name);
      if (!existsSync(job.path)) return true;
      const lock = await JobLock.acquire(job.path);
      if (lock === undefined) return false;
      await job.empty().finally(() => lock.release());
      await job.removeIfEmpty();
      return true;
    },
  };
}

function resolveFolder(folder: unknown): string {
  const isUrl = folder instanceof URL || (typeof folder === 'string' && /^[a-z]{2,}:\/\//i.test(folder));
  if (isUrl && String(folder).startsWith('file:')) return fileURLToPath(folder);
  if (!isUrl && typeof folder === 'string' && folder !== '' && !folder.includes('\0')) return resolve(folder);
  const given = isUrl ? 'another kind of URL' : describe(folder);
  throw new DagwrightError('INVALID_ARGUMENT', `fileStore() takes the path or file: URL of a folder, not ${given}.`);
}
