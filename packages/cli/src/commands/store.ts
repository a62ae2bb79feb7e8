import type { Command } from 'commander';
import { createEngine } from 'dagwright';
import { DagwrightError, describe, quote, type Engine, type Store } from 'dagwright/core';
import { inTermsOfFlags } from '../failure.js';
import { connectionOptions, type RedisOptions } from '../options/cluster.js';
import { openExistingStore } from '../options/store.js';
import { repeated } from '../options/values.js';
import { print, printJson } from '../terminal/output.js';
import { figure, paint, printable, table } from '../terminal/style.js';

interface Options extends RedisOptions {
  readonly deleteJob?: string[];
  readonly clearCache?: boolean;
  readonly json?: boolean;
}

const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];

export function addStore(program: Command): void {
  const command = program
    .command('store')
    .description("list a store's jobs and size its cache, or delete them")
    .argument('<store>', 'a folder, or the URL of a Redis')
    .option('--delete-job <name>', 'forget this job; may be repeated', repeated)
    .option('--clear-cache', 'empty the cache, and leave the jobs');
  for (const option of connectionOptions()) command.addOption(option);
  command.action(async (place: string, options: Options) => {
    const store = await openExistingStore(place, options);
    const engine = createEngine({ store });
    try {
      await manage(engine, store, options);
    } catch (error) {
      throw inTermsOfFlags(error);
    } finally {
      await engine.close();
    }
  });
}

async function manage(engine: Engine, store: Store, { deleteJob = [], clearCache, json }: Options): Promise<void> {
  // A misspelt name must not pass for a job that was deleted. A damaged job can be.
  for (const name of deleteJob) await engine.job(name).catch(refuseUnknown);
  for (const name of deleteJob) await engine.deleteJob(name);
  if (clearCache) await askCache('clear', async () => store.clearCache!());
  const jobs = await engine.jobs();
  const cache = await askCache('size', async () => store.cacheSize!());
  if (json) {
    const listed = jobs.map(({ error, ...job }) => ({
      ...job,
      error: error && { code: error.code, message: error.message },
    }));
    return printJson({ jobs: listed, cache });
  }
  const rows = jobs.map(({ name, complete, error }) => [
    printable(name),
    error ? paint('red', `unreadable (${error.code})`) : complete ? paint('green', 'complete') : 'unfinished',
  ]);
  print(
    ...deleteJob.map((name) => `Deleted job ${printable(quote(name))}.`),
    `${paint('bold', 'Cache:')} ${figure(cache.entries)} ${cache.entries === 1 ? 'entry' : 'entries'}, ${inUnits(cache.bytes)}`,
    `${paint('bold', 'Jobs:')} ${jobs.length === 0 ? 'none' : figure(jobs.length)}`,
    ...(jobs.length === 0 ? [] : table('ll', ['job', 'state'], rows)),
  );
}

function refuseUnknown(error: unknown): void {
  if (error instanceof DagwrightError && error.code === 'UNKNOWN_JOB') throw error;
}

function askCache<Answer>(verb: string, ask: () => Promise<Answer>): Promise<Answer> {
  return ask().catch((cause: unknown) => {
    if (cause instanceof DagwrightError) throw cause;
    const message = `The store could not ${verb} its cache (${describe(cause)}). Check that it can be read and written to.`;
    throw new DagwrightError('STORE_FAILED', message, { cause });
  });
}

function inUnits(bytes: number): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${(bytes / 1024 ** power).toFixed(Math.min(power, 1))} ${UNITS[power]}`;
}
