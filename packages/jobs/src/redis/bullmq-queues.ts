import { loadBullmq } from '#redis';
import type { IQueueBackend, JobsOptions, KeepJobs, MinimalJob, Queue, WorkerOptions } from 'bullmq';
import type { Redis } from 'ioredis';
import type { QueueDescription, Retention } from '../stored/queue-description.js';
import type { Link } from './link.js';
import { nameOf, type JobRecord } from './records.js';
import { bullmqPrefixOf } from './scripts.js';

/** A BullMQ job whose lock a server has taken. */
export interface TakenJob {
  readonly queue: string;
  readonly id: string;
  readonly token: string;
}

type Locks = Pick<WorkerOptions, 'lockDuration' | 'stalledInterval' | 'maxStalledCount'>;

const MOST_KEPT_OPEN = 64;

/** The options of a job's BullMQ job, in JSON. */
export function optionsOf(
  { retention }: QueueDescription,
  options: Pick<JobsOptions, 'priority' | 'delay' | 'timestamp'>,
): string {
  const { priority, delay, timestamp = Date.now() } = options;
  const [removeOnComplete, removeOnFail] = [keepJobs(retention.completed), keepJobs(retention.failed)];
  return JSON.stringify({ priority, delay, timestamp, removeOnComplete, removeOnFail } satisfies JobsOptions);
}

/**
 * Any number of BullMQ's queues on one connection. A Worker of BullMQ's would block on a connection for each, and take
 * jobs whatever the others have taken, so a server makes the same calls of their backends itself.
 */
export class BullmqQueues {
  readonly #link: Link;
  readonly #Queue: typeof Queue;
  readonly #locks: Locks;
  /** The least recently used first. */
  readonly #open = new WeakMap<Redis, Map<string, Queue>>();

  static async load(owner: string, link: Link, locks: Locks = {}): Promise<BullmqQueues> {
    return new BullmqQueues(link, (await loadBullmq(owner)).Queue, locks);
  }

  private constructor(link: Link, Class: typeof Queue, locks: Locks) {
    this.#link = link;
    this.#Queue = Class;
    this.#locks = locks;
  }

  /** Adds a record's BullMQ job. Anyone may, any number of times. */
  async add(record: JobRecord): Promise<void> {
    const { key, queue, id } = record;
    const name = nameOf(record);
    const options = { ...(JSON.parse(record.options) as JobsOptions), jobId: id };
    await this.#link.call((client) => this.#queue(client, queue).add(name, { name }, options));
    await this.#link.script('announce', key, queue, id);
  }

  async take(queue: string, server: string): Promise<TakenJob | undefined> {
    const token = crypto.randomUUID();
    const [, id] = (await this.#call(queue, (backend) => backend.moveToActive(token, server))) ?? [];
    return id ? { queue, id: id as string, token } : undefined;
  }

  /** With a `reason` the job has failed. */
  async finish({ queue, id, token }: TakenJob, retention: Retention, reason: string | undefined): Promise<void> {
    const job = { id, opts: { attempts: 1 } } as MinimalJob;
    await this.#call(queue, (backend) =>
      reason === undefined
        ? backend.moveToCompleted(job, null, keepJobs(retention), token, false)
        : backend.moveToFailed(job, reason, keepJobs(retention), token, false),
    );
  }

  async handBack({ queue, id, token }: TakenJob, delay: number): Promise<void> {
    await this.#call<unknown>(queue, (backend) =>
      delay === 0
        ? backend.moveJobFromActiveToWait(id, token)
        : backend.moveToDelayed(id, Date.now(), delay, token, { skipAttempt: true }),
    );
  }

  /** Makes the active jobs whose locks have run out wait again. */
  async recoverStalled(queue: string): Promise<void> {
    await this.#call(queue, (backend) => backend.moveStalledJobsToWait());
    // That has made a key, if the queue had just gone.
    await this.#link.script('records', queue);
  }

  /** Undefined if the job is gone or another's, which is also what a call meets that is sent twice. */
  #call<Reply>(queue: string, command: (backend: IQueueBackend) => Promise<Reply>): Promise<Reply | undefined> {
    return this.#link.call((client) =>
      command(this.#queue(client, queue).getBackend()).catch((error: { code?: unknown }) =>
        typeof error.code === 'number' ? undefined : Promise.reject(error as Error),
      ),
    );
  }

  #queue(client: Redis, name: string): Queue {
    const open = this.#open.get(client) ?? new Map<string, Queue>();
    const options = { prefix: bullmqPrefixOf(this.#link.root), skipMetasUpdate: true, skipVersionCheck: true };
    // A call that meets an error rejects with it too.
    const queue =
      open.get(name) ?? new this.#Queue(name, { connection: client, ...options, ...this.#locks }).on('error', () => {});
    open.delete(name);
    this.#open.set(client, open.set(name, queue));
    if (open.size > MOST_KEPT_OPEN) {
      const [[oldestName, oldest]] = open;
      open.delete(oldestName);
      oldest.close().catch(() => {});
    }
    return queue;
  }
}

function keepJobs({ age, count }: Retention): KeepJobs | false {
  if (age !== undefined) return { age: age / 1000, ...(count !== undefined && { count }) };
  return count !== undefined && { count };
}
