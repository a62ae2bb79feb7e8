import { setTimeout } from 'node:timers/promises';

/** A holder has three seconds to find a new primary. */
const TRIES = 30;
const PAUSE = 100;

/**
 * Runs a script that needs a job to be free, and gives its reply, or undefined if the job is held. A holder that has not
 * been seen since a restart or a failover may be dead or on its way, so it is waited for.
 */
export async function unlessHeld(script: (hasWaited: 0 | 1) => Promise<unknown>): Promise<unknown> {
  for (let tries = 0; ; tries++) {
    const reply = await script(tries < TRIES ? 0 : 1);
    if (reply !== 'UNSEEN') return reply ?? undefined;
    await setTimeout(PAUSE);
  }
}
