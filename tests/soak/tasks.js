import { setTimeout as sleep } from 'node:timers/promises';
import { task } from 'dagwright';

const PRIME = 1_000_003;

/** Reads bytes all over a buffer, so that a damaged or misplaced one changes the result. */
function fold(salt, values) {
  let hash = salt;
  for (const value of values) {
    if (typeof value === 'number') hash = (hash * 31 + value) % PRIME;
    else for (let at = 0; at < value.length; at += 509) hash = (hash * 31 + value[at]) % PRIME;
  }
  return hash;
}

/** What each task computes, for a run to be checked against. */
export const meanings = {
  quick: fold,
  effect: fold,
  slow: fold,
  asking: fold,
  large: (salt, values) => Buffer.alloc(100_000 + (salt % 900_000), String(fold(salt, values))),
};

export const quick = task({ name: 'quick', pure: true, run: fold });

export const effect = task({ name: 'effect', run: fold });

export const large = task({ name: 'large', pure: true, cost: { memory: 1 }, run: meanings.large });

export const slow = task({
  name: 'slow',
  pure: true,
  cost: { gpu: 1 },
  run: (salt, values) => sleep(salt % 20, fold(salt, values)),
});

export const asking = task({
  name: 'asking',
  cost: { cpu: 1 },
  async run(salt, values) {
    return fold(await this.ask(salt), values);
  },
});
