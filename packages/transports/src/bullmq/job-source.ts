import { randomUUID } from 'node:crypto';
import type { Job, Worker } from 'bullmq';
import type { Resources } from 'dagwright/core';
import type { Bullmq } from './broker.js';
import type { Member } from './member.js';
import type { BatchJob } from './messages.js';
import type { WorkClass } from './work-class.js';

/** One queue, as a worker process takes jobs from it. BullMQ finds those that have stalled, and puts them back. */
export class JobSource {
  /** The least that the next job costs. Undefined for the machine's own queue, whose jobs need no seat. */
  cost: Resources | undefined;
  /** The key that BullMQ writes to when the queue has a job. */
  readonly marker: string;
  /** The key that lists its waiting jobs. */
  readonly waitList: string;
  /** False once it has been found empty. */
  hasJobs = true;
  /** The most to take at once. It doubles while there are enough, which leaves some to other machines. */
  takeCount = 1;
  /** How many jobs of other queues have taken room that this one's wait for. */
  overtaken = 0;
  readonly #leastCost: Resources | undefined;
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
    this.cost = this.#leastCost = workClass?.cost;
    this.marker = this.#worker.toKey('marker');
    this.waitList = this.#worker.toKey('wait');
  }

  /** Whether only its marker can tell of a further job. */
  get isEmpty(): boolean {
    return !this.hasJobs && !this.#isTaking;
  }

  /** As many as there are, up to `count`. Each is locked for a lease. */
  async take(count: number): Promise<Job<BatchJob>[]> {
    [this.hasJobs, this.#isTaking, this.cost] = [false, true, this.#leastCost];
    const takeOne = (): Promise<Job<BatchJob> | void> =>
      this.#worker
        .getNextJob(randomUUID(), { block: false })
        .catch((error: unknown) => this.#member.noteFailure(error));
    const jobs = (await Promise.all(Array.from({ length: count }, takeOne))).filter((job) => job !== undefined);
    this.#isTaking = false;
    this.hasJobs ||= jobs.length === count;
    if (jobs.length === 0) this.overtaken = 0;
    this.takeCount = jobs.length === count ? 2 * count : 1;
    return jobs;
  }

  /** For a job that costs more than there is room for now. It stays first, and no other is taken until there is. */
  putBack(job: Job<BatchJob>): void {
    this.cost = job.data.cost;
    this.takeCount = 1;
    this.hasJobs = true;
    job.moveToWait(job.token).catch((error: unknown) => this.#member.noteFailure(error));
  }

  /** A marker is lost with the process that has popped it, and says nothing of jobs that others have taken since. */
  async look(): Promise<void> {
    const hadJobs = this.hasJobs;
    const length = await this.#member.client.llen(this.waitList).catch(() => 0);
    this.cost = this.#leastCost;
    // A marker may have come meanwhile.
    this.hasJobs = length > 0 || (!hadJobs && this.hasJobs);
    if (length === 0) this.overtaken = 0;
  }

  close(): Promise<void> {
    return this.#worker.close(true).catch(() => {});
  }
}
