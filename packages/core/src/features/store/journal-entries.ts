import { DagwrightError } from '../../base/dagwright-error.js';
import { describe, quote } from '../../base/describe.js';
import { andThen, orElse, type Awaitable } from '../../base/awaitable.js';
import type { JournalReader } from '../../plugins/store.js';
import type { Codec } from './encoding/codec.js';
import { storeFailure } from './store-failure.js';

/*
 * A journal has these two keys, and one for each finished node: its id in JSON, which is always well-formed. An expansion
 * has one for the identity of its child, and one for the number of its try once that is not the first. Below such a try,
 * each key ends with a space and that number, so that no resumed job mixes the records of two tries.
 */
export const IDENTITY = 'identity';
export const COMPLETE = 'complete';
export const keyOfNode = (id: string, tries: string): string => JSON.stringify(id) + tries;
export const keyOfChild = (expansion: string, tries: string): string => `${IDENTITY} ${keyOfNode(expansion, tries)}`;
export const keyOfTry = (expansion: string, tries: string): string => `try ${keyOfNode(expansion, tries)}`;
export const idInKey = (key: string): string => JSON.parse(key.slice(0, key.lastIndexOf('"') + 1)) as string;
export const isKeyOfNode = (key: string): boolean => key.startsWith('"');

export function checkJobName(name: unknown): void {
  if (typeof name === 'string' && name !== '') return;
  throw new DagwrightError('INVALID_ARGUMENT', `A job's name is a string that is not empty, not ${describe(name)}.`);
}

export function jobLocked(name: string): DagwrightError {
  return new DagwrightError(
    'JOB_LOCKED',
    `Job ${quote(name)} is running, in this process or in another. Wait until that run ends, or stop it.`,
  );
}

/** Calls the store, and turns what goes wrong into STORE_FAILED. `verb` takes the job as its object. */
export function askAboutJob<Answer>(name: string, verb: string, ask: () => Awaitable<Answer>): Awaitable<Answer> {
  return orElse(ask, (cause) => {
    throw storeFailure(`${verb} job ${quote(name)}`, cause);
  });
}

/** Unlike in a cache, an entry that is lost is an error: its node may not be safe to run again. */
export function loadEntry(
  name: string,
  journal: JournalReader,
  codec: Codec,
  key: string,
): Awaitable<{ readonly value: unknown }> {
  const answer = askAboutJob(name, 'read', () => journal.get(key));
  return andThen(answer, (entry) => {
    const decoded = entry === undefined ? 'missing' : codec.decode(key, entry);
    if (typeof decoded === 'object') return decoded;
    throw new DagwrightError(
      decoded === 'of another version' ? 'VERSION_MISMATCH' : 'STORE_FAILED',
      `In the journal of job ${quote(name)}, the entry ${isKeyOfNode(key) ? `of node ${key}` : quote(key)} is ` +
        `${decoded}. To start the job afresh, delete it with engine.deleteJob().`,
    );
  });
}
