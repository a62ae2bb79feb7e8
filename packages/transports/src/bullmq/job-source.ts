import { randomUUID } from 'node:crypto';
import type { Job, Worker } from 'bullmq';
import type { Bullmq } from './broker.js';
import type { Member } from './member.js';
import type { BatchJob } from './messages.js';
import type { WorkClass } from './work-class.js';

/** One queue, as a worker process takes jobs from it. BullMQ finds those that have stalled, and puts them back. */
export class JobSource {
  /** Undefined for the machine's own queue. */
  readonly workClass: WorkClass | undefined;
  /** The key that BullMQ writes to when the queue has a job. */
  readonly marker: string;
  /** False once it has been found empty. */
  mayHaveJobs = true;
  /** The most to take at once. It doubles while there are enough, which leaves some to other machines. */
  takeCount = 1;
  /** How many jobs of other queues have taken room that this one's wait for. */
  overtaken = 0;
  readonly #member: Member;
  readonly #worker: Worker<BatchJob>;
  #isTaking = false;

  constructor(member: Member, { Worker, createRedisBackend }: Bullmq, name: string, workClass?: WorkClass) {
    const { broker, client } = member;
    const options = { ...broker.queueOptions(client), lockDuration: broker.lease, stalledInterval: broker.beat };
    // With no connection of its own to wait on, since a machine may serve hundreds of queues.
    this.#worker = new Worker<BatchJob>(name, null, options, (...given) => createRedisBackend(given[0], given[1]));
    this.#worker
      .on('error', () => {})
      .startStalledCheckTimer()
      .catch(() => {});
    this.#member = member;
    this.workClass = workClass;
    this.marker = this.#worker.toKey('marker');
  }

  /** Whether only its marker can tell of a further job. */
  get isEmpty(): boolean {
    return !this.mayHaveJobs && !this.#isTaking;
  }

  /** As many as there are, up to `count`. Each is locked for a lease. */
  async take(count: number): Promise<Job<BatchJob>[]> {
    [this.mayHaveJobs, this.#isTaking] = [false, true];
    const takeOne = (): Promise<Job<BatchJob> | void> =>
      this.#worker
        .getNextJob(randomUUID(), { block: false })
        .catch((error: unknown) => this.#member.noteFailure(error));
    const jobs = (await Promise.all(Array.from({ length: count }, takeOne))).filter((job) => job !== undefined);
    this.#isTaking = false;
    this.mayHaveJobs ||= jobs.length === count;
    this.takeCount = jobs.length === count ? 2 * count : 1;
    this.overtaken = 0;
    return jobs;
  }

  /** A marker is lost with the process that has popped it, and says nothing of jobs that others have taken since. */
  async look(): Promise<void> {
    const hadJobs = this.mayHaveJobs;
    const length = await this.#member.client.llen(this.#worker.toKey('wait')).catch(() => 0);
    // A marker may have come meanwhile.
    this.mayHaveJobs = length > 0 || (!hadJobs && this.mayHaveJobs);
    if (length === 0) this.overtaken = 0;
  }

  close(): Promise<void> {
    return this.#worker.close(true).catch(() => {});
  }
}
