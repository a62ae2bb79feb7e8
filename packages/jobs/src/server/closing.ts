import { setTimeout as sleep } from 'node:timers/promises';
import { checkOptions, rules } from 'dagwright/core';
import type { Link } from '../redis/link.js';
import type { JobLoop } from './job-loop.js';

interface Closing {
  readonly closed: Promise<void>;
  readonly close: (options?: { readonly timeout?: number | undefined }) => Promise<void>;
}

/** The milliseconds that Redis has to take the jobs back from a server whose time is up. */
const LAST_CHANCE = 3000;
/** The milliseconds that `always` nodes have once a caller insists, and then the engine's own closing. */
const SHORT_CLEAN_UP = 1000;

/** The way in which a server ends. `closeEngine` may be called any number of times. */
export function closingOf(loop: JobLoop, link: Link, closeEngine: () => Promise<void>): Closing {
  let isClosing = false;
  let begin: () => void;
  let giveUp: () => void;
  const givenUp = new Promise<void>((resolve) => (giveUp = resolve));
  const closed = new Promise<void>((resolve) => (begin = resolve)).then(async () => {
    // Only a closing engine limits the time of `always` nodes.
    await loop.drain(() => void closeEngine());
    link.close();
    await Promise.race([closeEngine(), givenUp]);
  });
  const after = (milliseconds: number): Promise<void> => sleep(milliseconds, undefined, { ref: false });

  async function hurry(): Promise<void> {
    await loop.hurry();
    await after(LAST_CHANCE);
    link.close();
  }

  async function insist(): Promise<void> {
    await after(SHORT_CLEAN_UP);
    loop.abandonRuns();
    await after(SHORT_CLEAN_UP);
    giveUp();
  }

  return {
    closed,
    async close(options = {}) {
      checkOptions('close()', options, { timeout: rules.milliseconds });
      if (options.timeout !== undefined) void after(options.timeout).then(hurry);
      if (options.timeout === 0 && isClosing) void insist();
      isClosing = true;
      begin();
      return closed;
    },
  };
}
