import { setTimeout as sleep } from 'node:timers/promises';
import { task } from 'dagwright';

const PRIME = 1_000_003;

/** Each version gives other results. */
export function defineTasks(version) {
  /** Reads bytes all over a buffer, so that a damaged or misplaced one changes the result. */
  function fold(salt, values) {
    let hash = salt + version;
    for (const value of values) {
      if (typeof value === 'number') hash = (hash * 31 + value) % PRIME;
      else for (let at = 0; at < value.length; at += 509) hash = (hash * 31 + value[at]) % PRIME;
    }
    return hash;
  }

  /** What each task computes, for a run to be checked against. */
  const meanings = {
    quick: fold,
    effect: fold,
    slow: fold,
    asking: fold,
    large: (salt, values) => Buffer.alloc(100_000 + (salt % 900_000), String(fold(salt, values))),
  };

  const quick = task({ name: 'quick', version, pure: true, run: fold });

  const effect = task({ name: 'effect', version, run: fold });

  const large = task({ name: 'large', version, pure: true, cost: { memory: 1 }, run: meanings.large });

  const slow = task({
    name: 'slow',
    version,
    pure: true,
    cost: { gpu: 1 },
    run: (salt, values) => sleep(salt % 20, fold(salt, values)),
  });

  const asking = task({
    name: 'asking',
    version,
    cost: { cpu: 1 },
    async run(salt, values) {
      return fold(await this.ask(salt), values);
    },
  });

  return { meanings, quick, effect, large, slow, asking };
}
