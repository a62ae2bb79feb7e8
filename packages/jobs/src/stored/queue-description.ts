import { hash } from 'node:crypto';
import type { JobNeeds } from './needs.js';

export type JobState = 'waiting' | 'delayed' | 'running' | 'completed' | 'failed' | 'cancelled';

/** For how long jobs that have ended are kept. A job goes as soon as either says so. */
export interface Retention {
  /** The milliseconds since its end. Default: for ever. */
  readonly age?: number | undefined;
  /** The most jobs of its queue that are kept, the latest first. Default: all. */
  readonly count?: number | undefined;
}

/** What the jobs of one BullMQ queue have in common. BullMQ applies a job's retention to all of its queue, so that counts. */
export interface QueueDescription {
  readonly needs: JobNeeds;
  readonly retention: Readonly<Record<'completed' | 'failed', Retention>>;
}

/** The queue's name, which starts with those of its tasks for the sake of dashboards, and its description as it is stored. */
export function queueFor({ needs, retention }: QueueDescription): [name: string, json: string] {
  const limits = ({ age, count }: Retention): Retention => ({ age, count });
  const json = JSON.stringify({
    needs,
    retention: { completed: limits(retention.completed), failed: limits(retention.failed) },
  } satisfies QueueDescription);
  const words = [...needs.tasks, ...needs.expansions].map(({ name, version }) =>
    [name, version].filter(Boolean).join('.'),
  );
  const label = words
    .join('-')
    .replaceAll(/[^\w.-]/g, '_')
    .slice(0, 48);
  return [`${label || 'jobs'}-${hash('sha256', json).slice(0, 16)}`, json];
}
