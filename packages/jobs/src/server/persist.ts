import { setTimeout as sleep } from 'node:timers/promises';
import { isFull } from '#redis';
import { DagwrightError, type Awaitable } from 'dagwright/core';
import type { HeldJob } from './held-job.js';

/** The milliseconds between tries. They grow while Redis is full, since each sends the whole value. */
const [PAUSE, LONGEST_PAUSE] = [100, 2000];

/** Outlasts a Redis that is away or full, which would otherwise cost the calls under way, and those not yet recorded. */
export async function persist<Reply>(job: HeldJob, ask: () => Awaitable<Reply>, first = ask()): Promise<Reply> {
  let endWait: (() => void) | undefined;
  let refusals = 0;
  try {
    for (let answer = first; ; answer = ask()) {
      try {
        return await answer;
      } catch (error) {
        const isAway = error instanceof DagwrightError && error.code === 'UNREACHABLE';
        if (job.interruption !== undefined || !(isAway || isFull(error))) throw error;
        refusals = isAway ? 0 : refusals + 1;
        if (!isAway) endWait ??= job.lacksRoom(error);
      }
      let left = Math.min(PAUSE * Math.max(refusals, 1), LONGEST_PAUSE);
      for (; left > 0 && job.interruption === undefined; left -= PAUSE) await sleep(PAUSE);
    }
  } finally {
    endWait?.();
  }
}
