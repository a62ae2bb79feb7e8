const CHANGES = ['resource', 'limit', 'concurrency', 'workers', 'threads', 'speed', 'retries', 'group'];

/** One change, and what a replay of the trace saves by it. */
export interface Advice {
  /**
   * More of a machine's `resource`, a higher `limit` or `concurrency`, one more of the `workers`, two `threads` for the
   * calls that block `main`, twice the `speed` of a task, no `retries`, or a shorter `wait` for a task's `group`.
   */
  readonly change: 'resource' | 'limit' | 'concurrency' | 'workers' | 'threads' | 'speed' | 'retries' | 'group';
  /** Of the resource or the limit. */
  readonly name?: string;
  /** Absent where the `concurrency` is the run's, or the `retries` are those of all tasks. */
  readonly task?: string;
  /** For a resource or a worker. */
  readonly machine?: string;
  /** For a limit that is a tenant's. */
  readonly tenant?: string;
  /** For an amount: what it was, and what it should be. */
  readonly from?: number;
  readonly to?: number;
  /** Milliseconds. */
  readonly saving: number;
  /** The change in words, such as `Raising “gpu” from 1 to 2`. */
  readonly description: string;
}

export function isAdvice(value: Partial<Advice> | null | undefined): boolean {
  return (
    CHANGES.includes(value?.change ?? '') && Number.isFinite(value!.saving) && typeof value!.description === 'string'
  );
}
