import { hash } from 'node:crypto';
import { asBuffer, LARGEST_VALUE } from '#redis';
import { DagwrightError, describe, quote } from 'dagwright/core';
import type { JobState, QueueDescription } from '../stored/queue-description.js';
import type { Link } from './link.js';
import { keyIn } from './scripts.js';

/** The hash `job:KEY`, and what a script has added to it. */
export interface JobRecord {
  readonly key: string;
  /** In JSON, since not every string survives UTF-8. */
  readonly name: string;
  readonly queue: string;
  /** Of its BullMQ job. A retry or an upgrade gives it another. */
  readonly id: string;
  /** Of its BullMQ job, in JSON. */
  readonly options: string;
  /** The name of its journal, which is the first id that it had. */
  readonly journal: string;
  readonly submitted: string;
  readonly queued?: string;
  readonly cancelled?: string;
  /** How often BullMQ's own retry has let it go on after it was cancelled. */
  readonly resumed?: string;
  /** For the next run, and gone once that has ended. */
  readonly onChange?: 'rerun' | 'keep';
  /** The id of the server that took it last. */
  readonly server?: string;
  /** In JSON. */
  readonly progress?: string;
  /** Why a server has handed it back. */
  readonly reason?: string;
  /** Why its server cannot get on with it. */
  readonly waitsFor?: string;
  readonly state: JobState;
  /** The token of BullMQ's lock, while a server holds that. */
  readonly lock?: string;
  readonly ended?: string;
  readonly error?: string;
}

const KEY_LENGTH = 32;
/** So that no script holds the server up. */
const AT_ONCE = 200;

export const parseRecord = (json: string | Buffer): JobRecord => JSON.parse(json.toString()) as JobRecord;
export const nameOf = (record: JobRecord): string => JSON.parse(record.name) as string;
export const priorityOf = (record: JobRecord): number | undefined =>
  (JSON.parse(record.options) as { priority?: number }).priority;
export const keyInId = (id: string): string => id.slice(0, KEY_LENGTH);
export const newId = (key: string): string => `${key}-${crypto.randomUUID().slice(-12)}`;

export function keyOf(name: string): string {
  if (typeof name === 'string') return hash('sha256', JSON.stringify(name)).slice(0, KEY_LENGTH);
  throw new DagwrightError('INVALID_ARGUMENT', `A job's name is a string, not ${describe(name)}.`);
}

export function unknownJob(name: string): DagwrightError {
  return new DagwrightError(
    'UNKNOWN_JOB',
    `There is no job ${quote(name)}: it was never submitted under this "prefix", or has been removed. Submit it.`,
  );
}

/** Throws LIMIT_EXCEEDED if Redis would not take the bytes. */
export function asValue(bytes: Uint8Array, subject: string): Buffer {
  if (bytes.length <= LARGEST_VALUE) return asBuffer(bytes);
  throw new DagwrightError(
    'LIMIT_EXCEEDED',
    `${subject} has ${bytes.length} bytes, but Redis takes 512 MiB at most. Keep the data elsewhere, and pass its address.`,
  );
}

export async function readRecord(link: Link, key: string): Promise<JobRecord | undefined> {
  return (await link.script<string[]>('records', '', key)).map(parseRecord)[0];
}

export function readWork(link: Link, key: string): Promise<Buffer | null> {
  return link.call((client) => client.getBuffer(keyIn(link.root, `work:${key}`)));
}

export async function readQueues(link: Link): Promise<Map<string, QueueDescription>> {
  const queues = await link.call((client) => client.hgetall(keyIn(link.root, 'queues')));
  return new Map(Object.entries(queues).map(([name, json]) => [name, JSON.parse(json) as QueueDescription]));
}

/** Some of a queue's jobs, and the cursor for more, which is `0` at the end. It forgets those that BullMQ has removed. */
export async function scanQueue(link: Link, queue: string, cursor: string): Promise<[string, JobRecord[]]> {
  const members = keyIn(link.root, `members:${queue}`);
  const [next, keys] = await link.call((client) => client.sscan(members, cursor, 'COUNT', AT_ONCE));
  return [next, (await link.script<string[]>('records', queue, ...keys)).map(parseRecord)];
}
