import type { Queue, QueueOptions, Worker } from 'bullmq';
import type { Redis } from 'ioredis';
import type { Broker, Libraries } from './broker.js';
import type { Header, JobLabel } from './pipe.js';

/** Of a queue's events, which are kept only for dashboards. */
const EVENTS_KEPT = 100;

/** A job's data. */
export interface BatchJob extends Header, Omit<JobLabel, 'tasks'> {
  /** Base64. Empty if the batch came beside the job. */
  readonly bytes: string;
}

/** The BullMQ queues of a cluster, one for each worker process, over a member's connection. */
export class Queues {
  readonly #libraries: Libraries;
  readonly #lease: number;
  readonly #options: QueueOptions;
  readonly #open = new Map<string, Queue<BatchJob>>();

  constructor(broker: Broker, libraries: Libraries, connection: Redis) {
    this.#libraries = libraries;
    this.#lease = broker.lease;
    // BullMQ's own check of the server writes to the console, and fails for good if the connection drops just then.
    this.#options = { connection, prefix: `${broker.prefix}queue`, skipVersionCheck: true, skipWaitingForReady: true };
  }

  /** The same packet again is the same job again, which BullMQ adds only once. */
  async add(member: string, header: Header, bytes: Buffer, { worker, batch, tasks }: JobLabel): Promise<void> {
    let queue = this.#open.get(member);
    if (queue === undefined) this.#open.set(member, (queue = this.#queueOf(member)));
    await queue.add(
      tasks,
      { ...header, worker, batch, bytes: bytes.toString('base64') },
      { jobId: `${header.from}.${header.pipe}.${header.number}`, removeOnComplete: true, removeOnFail: true },
    );
  }

  /** Takes each job as it comes, since engines send no more than there are slots for, and holds it until `run` ends. */
  serve(member: string, run: (job: BatchJob) => Promise<void> | undefined): Worker<BatchJob> {
    const worker = new this.#libraries.Worker<BatchJob>(member, async (job) => run(job.data), {
      ...this.#options,
      concurrency: Number.MAX_SAFE_INTEGER,
      // A job that was taken as the connection dropped comes again when its lock ends. One that comes twice runs once.
      lockDuration: Math.ceil(this.#lease / 4),
      stalledInterval: Math.ceil(this.#lease / 10),
      maxStalledCount: Number.MAX_SAFE_INTEGER,
      runRetryDelay: 100,
    });
    const streams = { events: { maxLen: EVENTS_KEPT } };
    this.#open.set(
      member,
      new this.#libraries.Queue<BatchJob>(member, { ...this.#options, streams }).on('error', () => {}),
    );
    return worker.on('error', () => {});
  }

  /** Deletes every key of a queue. */
  async remove(member: string): Promise<void> {
    const queue = this.#open.get(member) ?? this.#queueOf(member);
    this.#open.delete(member);
    await queue.obliterate({ force: true }).finally(() => queue.close());
  }

  #queueOf(member: string): Queue<BatchJob> {
    const queue = new this.#libraries.Queue<BatchJob>(member, { ...this.#options, skipMetasUpdate: true });
    return queue.on('error', () => {});
  }
}
