import type { Trace } from 'dagwright/core';

export interface Lanes {
  /** For each attempt, its lane among its worker's. */
  readonly ofAttempt: Int32Array;
  /** For each worker, the most attempts that it ran at once. */
  readonly counts: readonly number[];
}

/** The indexes of the workers as people would list them, rather than as they joined. */
export function workerOrder({ workers }: Trace): number[] {
  const collator = new Intl.Collator('en', { numeric: true });
  const isRemote = (worker: number): number => Number(workers[worker].machine !== 'local');
  return [...workers.keys()].sort(
    (a, b) =>
      isRemote(a) - isRemote(b) ||
      collator.compare(workers[a].machine, workers[b].machine) ||
      collator.compare(workers[a].id, workers[b].id),
  );
}

/** Puts each attempt in the lowest lane of its worker that is free, so that none overlap and few lanes are needed. */
export function packLanes({ attempts, workers }: Trace): Lanes {
  const ofAttempt = new Int32Array(attempts.length);
  const byWorker = workers.map((): number[] => []);
  attempts.forEach(({ worker }, attempt) => byWorker[worker].push(attempt));
  const counts = byWorker.map((own) => {
    own.sort((a, b) => attempts[a].start - attempts[b].start || attempts[a].end - attempts[b].end);
    // A tournament tree of when each lane is free finds the lowest in logarithmic time, however many there are.
    const leaves = 2 ** Math.ceil(Math.log2(own.length + 1));
    const freeAt = new Float64Array(2 * leaves).fill(-Infinity);
    let count = 0;
    for (const attempt of own) {
      const { start, end } = attempts[attempt];
      let at = 1;
      while (at < leaves) at = freeAt[2 * at] <= start ? 2 * at : 2 * at + 1;
      ofAttempt[attempt] = at - leaves;
      count = Math.max(count, at - leaves + 1);
      for (freeAt[at] = end; (at >>= 1) > 0;) freeAt[at] = Math.min(freeAt[2 * at], freeAt[2 * at + 1]);
    }
    return count;
  });
  return { ofAttempt, counts };
}
