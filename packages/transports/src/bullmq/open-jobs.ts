import type { Batch, ToWorker } from 'dagwright/core';
import type { Member } from './member.js';
import type { BatchJob } from './messages.js';
import { findMissing, type OpenQueue } from './queues.js';

const LONGEST_JOB_NAME = 100;

/** A batch, from the moment that its job is added until it has ended. */
export interface OpenJob {
  readonly id: number;
  readonly queue: OpenQueue;
  /** Whom it was sent to, or has been taken by: a machine's member, and one of its workers. */
  machine: string | undefined;
  worker: string | undefined;
  isTaken: boolean;
  /** Until the worker has it, a batch that is too large for its job. */
  body: Batch | undefined;
  /** What the engine has said of it since, for the worker that takes it. */
  readonly held: ToWorker[];
  /** Settles once Redis has answered. */
  added: Promise<unknown>;
  hasWaitedABeat: boolean;
}

export interface JobsOwner {
  /** Whether every machine has told of the jobs that it took before the server's data were last dropped. */
  isSettled(): boolean;
  /** No worker has taken the job, or will. */
  withdrawn(job: OpenJob): void;
}

/** An engine's jobs in BullMQ. */
export class OpenJobs {
  readonly #member: Member;
  readonly #owner: JobsOwner;
  readonly #jobs = new Map<number, OpenJob>();
  readonly #withdrawing = new Map<OpenJob, Promise<boolean>>();

  constructor(member: Member, owner: JobsOwner) {
    this.#member = member;
    this.#owner = owner;
  }

  get all(): OpenJob[] {
    return [...this.#jobs.values()];
  }

  get(batch: number): OpenJob | undefined {
    return this.#jobs.get(batch);
  }

  add(queue: OpenQueue, batch: Batch, data: Pick<BatchJob, 'tasks' | 'target' | 'bytes'>): OpenJob {
    const [engine, { generation }] = [this.#member.id, this.#member.roster];
    const { id, tasks, cost } = batch;
    const name = tasks.join(', ').slice(0, LONGEST_JOB_NAME);
    // A job that was not added after all is found missing.
    const added = queue.queue
      .add(name, { engine, generation, batch: id, cost, ...data }, { jobId: this.#jobIdOf(id) })
      .catch((error: unknown) => this.#member.noteFailure(error));
    const body = data.bytes === undefined ? batch : undefined;
    const job = {
      id,
      queue,
      machine: undefined,
      worker: data.target?.worker,
      isTaken: false,
      body,
      held: [],
      added,
      hasWaitedABeat: false,
    };
    this.#jobs.set(id, job);
    queue.jobs++;
    return job;
  }

  end({ id, queue }: OpenJob): void {
    if (this.#jobs.delete(id)) queue.jobs--;
  }

  /** Takes a job out of its queue, unless a worker is quicker. If that fails, it is tried again on each beat. */
  withdraw(job: OpenJob): void {
    if (job.isTaken || this.#withdrawing.has(job)) return;
    const removal = job.added.then(() => job.queue.queue.remove(this.#jobIdOf(job.id))).then(Boolean, () => false);
    this.#withdrawing.set(job, removal);
    void removal.then((isGone) => this.#confirm(job, isGone));
  }

  /** Resolves when the jobs that have been withdrawn so far are out of their queues. */
  async removed(): Promise<void> {
    await Promise.all(this.#withdrawing.values());
  }

  /** On each beat. Finds the jobs that a server has lost or refused, or that someone has deleted. */
  async review(): Promise<void> {
    const waiting = this.all.filter(({ isTaken }) => !isTaken);
    const due = waiting.filter(({ hasWaitedABeat }) => hasWaitedABeat);
    for (const job of waiting) job.hasWaitedABeat = true;
    for (const job of waiting) if (job.held.some(isWithdrawal)) this.withdraw(job);
    if (due.length === 0) return;
    const keys = due.map(({ queue, id }) => queue.queue.toKey(this.#jobIdOf(id)));
    const isMissing = await findMissing(this.#member.client, keys);
    due.forEach((job, index) => isMissing[index] && this.withdraw(job));
  }

  /** A job is gone, too, when it has ended. Its worker has then said that it took it, though that may not have been read. */
  async #confirm(job: OpenJob, isGone: boolean): Promise<void> {
    const member = this.#member;
    const isKnown = isGone && (member.isUpToDate || (await member.renew()));
    if (isKnown) await member.mail.drained();
    this.#withdrawing.delete(job);
    if (isKnown && !job.isTaken && this.#jobs.has(job.id) && this.#owner.isSettled()) this.#owner.withdrawn(job);
  }

  #jobIdOf(batch: number): string {
    return `${this.#member.id}-${batch}`;
  }
}

/** Whether the message asks that no call of its batch start. */
export function isWithdrawal(message: ToWorker): boolean {
  return message.type !== 'recall' || message.keep === 0;
}
