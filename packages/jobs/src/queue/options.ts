import { checkOptions, rules, type RedisServerOptions, type Rule, type RunOptions } from 'dagwright/core';
import type { Retention } from '../stored/queue-description.js';

export interface JobQueueOptions extends RedisServerOptions {
  /** Starts every key. Queues and serving processes with the same prefix share their jobs. Default: `dagwright`. */
  readonly prefix?: string | undefined;
  /** The milliseconds for which Redis may be silent or away before a call rejects with UNREACHABLE. Default: 30,000. */
  readonly timeout?: number | undefined;
}

export interface SubmitOptions extends Pick<RunOptions, 'inputs' | 'outputs' | 'onError' | 'concurrency' | 'tenant'> {
  /** As in BullMQ: jobs with none go first, and then from 1 up to 2,097,151. */
  readonly priority?: number | undefined;
  /** The milliseconds before it may start. Default: 0. */
  readonly delay?: number | undefined;
  /** For how long it is kept after its end. Default: until it is removed. */
  readonly retention?: Retention | undefined;
  /** The same, if it has failed or was cancelled. Default: `retention`. */
  readonly failedRetention?: Retention | undefined;
}

export interface ResultOptions {
  /** Ends the wait, and not the job. */
  readonly signal?: AbortSignal | undefined;
}

export interface RetryOptions {
  /** What becomes of finished nodes whose code has changed: they are kept, or run again with all that uses them. */
  readonly onChange?: 'keep' | 'rerun' | undefined;
}

const LOWEST_PRIORITY = 2 ** 21 - 1;
const LONGEST_DELAY = 1e12;

export const QUEUE_RULES: Record<keyof JobQueueOptions, Rule> = {
  url: rules.anything,
  connection: rules.anything,
  prefix: rules.name,
  timeout: rules.timeout,
};

export const RETRY_RULES: Record<keyof RetryOptions, Rule> = { onChange: rules.oneOf('keep', 'rerun') };

const SUBMIT_RULES: Record<keyof SubmitOptions, Rule> = {
  inputs: rules.object,
  outputs: { expected: 'an array of nodes, or "all"', accepts: (value) => value === 'all' || Array.isArray(value) },
  onError: rules.oneOf('stop', 'continue'),
  concurrency: rules.limit,
  tenant: rules.name,
  priority: {
    expected: `a whole number from 0, which goes first, to ${LOWEST_PRIORITY}`,
    accepts: (value) => rules.count.accepts(value) && (value as number) <= LOWEST_PRIORITY,
  },
  delay: {
    expected: `a number of milliseconds from 0 to ${LONGEST_DELAY}`,
    accepts: (value) => rules.amount.accepts(value) && (value as number) <= LONGEST_DELAY,
  },
  retention: rules.anything,
  failedRetention: rules.anything,
};

const RETENTION_RULES: Record<keyof Retention, Rule> = { age: rules.size, count: rules.size };

export function checkSubmitOptions(options: SubmitOptions): void {
  checkOptions('queue.submit()', options, SUBMIT_RULES);
  for (const name of ['retention', 'failedRetention'] as const)
    if (options[name] !== undefined) checkOptions(`The "${name}" of queue.submit()`, options[name], RETENTION_RULES);
}
