import type { Graph } from 'dagwright/core';
import type { JobResult } from '../stored/outcome.js';
import type { JobQueueOptions, ResultOptions, RetryOptions, SubmitOptions } from './options.js';
import { RedisJobQueue } from './redis-job-queue.js';
import type { JobsStatus, JobStatus } from './status.js';

/** The jobs of one prefix in Redis. It keeps a process alive only while a call is pending. */
export interface JobQueue extends AsyncDisposable {
  /**
   * Resolves once the job is stored: with true, or with false if it was there already. Any string is a name. Rejects
   * with JOB_MISMATCH if a job of that name has another graph, other inputs or other outputs.
   */
  submit(name: string, graph: Graph, options?: SubmitOptions): Promise<boolean>;
  /** Waits until the job has ended. Rejects with UNKNOWN_JOB, with ABORTED if it was cancelled, or with why it failed. */
  result(name: string, options?: ResultOptions): Promise<JobResult>;
  /** Every job, in the order in which they were submitted. */
  list(): Promise<readonly JobStatus[]>;
  /** The serving processes, the backlog of each queue, and the jobs. */
  status(): Promise<JobsStatus>;
  /** False if the job had completed or failed. Its journal stays, so `retry` can let it go on. */
  cancel(name: string): Promise<boolean>;
  /** Lets a job that has failed or was cancelled go on from its journal. False for any other. */
  retry(name: string, options?: RetryOptions): Promise<boolean>;
  /**
   * Hands a job, with its journal, to the processes that have the versions in `tasks`: a module, or an array. One that
   * has failed or was cancelled goes on. False if it has completed, and JOB_LOCKED while it runs. `onChange` is `'keep'`
   * by default.
   */
  upgrade(name: string, tasks: object, options?: RetryOptions): Promise<boolean>;
  /** Forgets a job, so that its name is free. False if there is none, and JOB_LOCKED while it runs. */
  remove(name: string): Promise<boolean>;
  /** Lets other calls end, and rejects those of `result` with CLOSED. The jobs go on. Twice is harmless. */
  close(): Promise<void>;
}

/** Submits graphs to the processes that `serve` them, and follows them. Needs the packages `bullmq` and `ioredis`. */
export function jobQueue(options: JobQueueOptions): JobQueue {
  return new RedisJobQueue(options);
}
