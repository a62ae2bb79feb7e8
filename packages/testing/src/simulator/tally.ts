/** What a simulation went through. */
export interface Tally {
  seeds: number;
  /** Runs and items of streams, by how they ended. */
  done: number;
  failed: number;
  aborted: number;
  /** Calls that started. */
  calls: number;
  timeouts: number;
  batches: number;
  claims: number;
  lostWorkers: number;
  lostValues: number;
  repeatedMessages: number;
  lateMessages: number;
  /** Runs and streams that a task, a `setup` or an `answer` started. */
  nestedRuns: number;
  /** Calls of `ask`. */
  questions: number;
  /** Calls of `setup`, on any worker. */
  setups: number;
  /** Nodes that a store made needless. */
  reused: number;
  /** Calls of a `build` and of a `fallback`, and `always` nodes that were due. */
  expansions: number;
  fallbacks: number;
  cleanUps: number;
}

export function emptyTally(): Tally {
  const runs = { seeds: 0, done: 0, failed: 0, aborted: 0, calls: 0, timeouts: 0, batches: 0, claims: 0 };
  const network = { lostWorkers: 0, lostValues: 0, repeatedMessages: 0, lateMessages: 0 };
  return {
    ...runs,
    ...network,
    nestedRuns: 0,
    questions: 0,
    setups: 0,
    reused: 0,
    expansions: 0,
    fallbacks: 0,
    cleanUps: 0,
  };
}
