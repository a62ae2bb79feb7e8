import { isFull } from '#redis';
import { DagwrightError } from 'dagwright/core';
import type { BullmqQueues } from '../redis/bullmq-queues.js';
import type { Link } from '../redis/link.js';
import { keyInId, parseRecord, type JobRecord } from '../redis/records.js';
import { CANCELLED } from '../redis/scripts.js';
import type { LockState } from './heartbeat.js';
import type { HeldJob } from './held-job.js';
import type { Journals } from './journals.js';
import { persist } from './persist.js';
import { failure, resumeNameOf, runJob, type Ending, type Runner } from './run-job.js';
import type { StandIns } from './stand-ins.js';

export interface TryContext extends Runner {
  /** The server's id. */
  readonly id: string;
  readonly link: Link;
  readonly queues: BullmqQueues;
  readonly journals: Journals;
  readonly standIns: StandIns;
}

type Begun = [record?: Buffer, deaths?: number, work?: Buffer | null];

/** A job fails once so many processes in a row have died with it, and with nothing recorded. */
const MOST_DEATHS = 3;
/** The milliseconds before a job is tried again that has met a lack of workers, or of a connection. */
const PAUSE = 2000;

/**
 * Takes a job that a server holds to its end, or back to its queue. If this rejects, the job's lock runs out.
 * @param beAlone Resolves once the server runs no other job. The last try is made so, lest one job's crashes fail others.
 */
export async function tryJob(context: TryContext, job: HeldJob, beAlone: () => Promise<void>): Promise<void> {
  const { key, queue, id, token } = job;
  for (let allowed = MOST_DEATHS - 1; job.interruption === undefined; allowed = MOST_DEATHS) {
    const [json, deaths, work] = await context.link.binaryScript<Begun>(
      'begin',
      key,
      queue,
      id,
      token,
      context.id,
      allowed,
    );
    if (json === undefined) return;
    const record = parseRecord(json);
    if (record.cancelled !== undefined) job.interrupt('cancelled');
    else if (deaths! >= MOST_DEATHS) return end(context, job, failure(context.codec, deadly()));
    else if (deaths! >= allowed) await beAlone();
    else if (job.interruption === undefined) return run(context, job, record, work ?? new Uint8Array());
  }
  return end(context, job, { kind: 'unfinished' });
}

async function run(context: TryContext, job: HeldJob, record: JobRecord, work: Uint8Array): Promise<void> {
  const { link, journals, standIns } = context;
  job.onStart = () => standIns.started(job.queue);
  const forget = journals.add(resumeNameOf(record), record.journal, job);
  const ending = await runJob(context, job, record, work).finally(forget);
  if (ending.kind === 'unfinished' && ending.startAs !== undefined)
    standIns.add(job.queue, ending.reason!, ending.startAs);
  await end(context, job, ending);
  if (ending.kind === 'unfinished' || job.interruption !== undefined)
    await link.script('dropJournal', job.key, record.journal);
}

async function end(context: TryContext, job: HeldJob, ending: Ending): Promise<void> {
  if (job.interruption === 'cancelled') return conclude(context, job, undefined, CANCELLED);
  if (ending.kind === 'ended') return conclude(context, job, ending.outcome, ending.error);
  const { link, queues } = context;
  await link.script('forgetTry', job.key, job.token, job.progress, ending.reason ?? '');
  await queues.handBack(job, ending.reason === undefined ? 0 : PAUSE);
  if (ending.reason !== undefined) job.due = Date.now() + PAUSE;
  await link.script('announce', job.key, job.queue, job.id);
}

async function conclude(context: TryContext, job: HeldJob, outcome?: Buffer, error?: string): Promise<void> {
  const { link, queues } = context;
  const state = error === undefined ? 'completed' : 'failed';
  const retention = job.description.retention[state];
  const limits = [retention.count ?? '', retention.age === undefined ? 0 : Date.now() - retention.age];
  const args = [job.key, job.token, job.progress, state, ...limits, ...(outcome ? [outcome] : [])];
  const store = (): Promise<[LockState, ...string[]]> => link.script('conclude', ...args);
  const [lock, ...expiring] = await persist(job, store).catch((cause: unknown) => {
    // The wait for room was interrupted.
    if (outcome !== undefined && isFull(cause)) return [];
    throw cause;
  });
  if (lock !== 'held') {
    if (lock !== undefined) job.interrupt(lock);
    return end(context, job, { kind: 'unfinished' });
  }
  await queues.finish(job, retention, error);
  await link.script('settle', job.key, ...expiring.map(keyInId));
}

function deadly(): DagwrightError {
  return new DagwrightError(
    'WORKER_LOST',
    `${MOST_DEATHS} processes in a row died while they served it, and finished no node. See whether a task on "main" ` +
      'exits, or whether the job takes too much memory. Then call queue.retry().',
  );
}
