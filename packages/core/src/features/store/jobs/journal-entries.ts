import { DagwrightError } from '../../../base/dagwright-error.js';
import { describe, quote } from '../../../base/describe.js';
import { andThen, orElse, type Awaitable } from '../../../base/awaitable.js';
import type { JournalReader } from '../../../plugins/store.js';
import { isDecoded, type Codec } from '../encoding/codec.js';
import { Unreadable } from '../encoding/read-value.js';
import { storeFailure } from '../store-failure.js';

/*
 * A journal has these keys, and one for each finished node: its id in JSON, which is always well-formed. An expansion has
 * one for the identity of its child, and one for the number of its try once that is not the first. Below such a try, each
 * key ends with a space and that number, so that no resumed job mixes the records of two tries. Revisions add to that suffix.
 */
export const IDENTITY = 'identity';
export const COMPLETE = 'complete';
/** By the id of each node that an optimizer has merged, that of the node which is recorded for it. */
export const ALIASES = 'aliases';
export const keyOfNode = (id: string, suffix: string): string => JSON.stringify(id) + suffix;
export const keyOfChild = (expansion: string, suffix: string): string => `${IDENTITY} ${keyOfNode(expansion, suffix)}`;
export const keyOfTry = (expansion: string, suffix: string): string => `try ${keyOfNode(expansion, suffix)}`;
export const keyOfRevision = (number: number): string => `revision ${number}`;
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
    if (decoded !== 'missing' && isDecoded(decoded)) return decoded;
    const subject = `In the journal of job ${quote(name)}, the entry ${isKeyOfNode(key) ? `of node ${key}` : quote(key)}`;
    if (decoded instanceof Unreadable) {
      const message = `${subject} holds ${decoded.message}. Register the class as it was, before the job is read or run.`;
      throw new DagwrightError('NOT_CLONEABLE', message);
    }
    throw new DagwrightError(
      decoded === 'of another version' ? 'VERSION_MISMATCH' : 'STORE_FAILED',
      `${subject} is ${decoded as string}. To start the job afresh, delete it with engine.deleteJob().`,
    );
  });
}
