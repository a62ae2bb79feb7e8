import type { RunProgress } from 'dagwright/core';
import type { JobNeeds, ServerDescription } from '../stored/needs.js';
import type { JobState } from '../stored/queue-description.js';

export interface JobStatus {
  readonly name: string;
  readonly state: JobState;
  /** As of up to a second ago. Undefined until it has started. */
  readonly progress: RunProgress | undefined;
  /** The name of the process that runs it. */
  readonly server: string | undefined;
  readonly needs: JobNeeds;
  /** Why it waits, unless that is only for its turn; why it runs and gets no further; or why it has failed. */
  readonly reason: string | undefined;
  /** Its BullMQ queue. */
  readonly queue: string;
  readonly priority: number;
  /** In milliseconds since 1970, as is the next. */
  readonly submittedAt: number;
  readonly endedAt: number | undefined;
}

export interface ServerStatus extends ServerDescription {
  /** The names of the jobs that it runs. */
  readonly jobs: readonly string[];
}

/** One BullMQ queue. */
export interface QueueStatus {
  /** With `prefix`, what BullMQ's own `Queue` takes. */
  readonly name: string;
  readonly prefix: string;
  readonly needs: JobNeeds;
  readonly counts: Readonly<Record<JobState, number>>;
  /** The names of the processes that take its jobs. */
  readonly servers: readonly string[];
}

export interface JobsStatus {
  /** Those that live, by name. */
  readonly servers: readonly ServerStatus[];
  /** Those that have jobs, by name. */
  readonly queues: readonly QueueStatus[];
  /** In the order in which they were submitted. */
  readonly jobs: readonly JobStatus[];
}
