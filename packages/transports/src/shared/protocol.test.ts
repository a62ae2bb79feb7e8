// SEEDS=100000 npx vitest run protocol.test explores more. A failure names its seed.
import { expect, test } from 'vitest';
import { checkRegion } from './fixtures/check-region.js';
import { Interleaving } from './fixtures/interleaving.js';
import { loadProtocol } from './fixtures/load-protocol.js';

const SEEDS = Number(process.env.SEEDS ?? 1000);

/** Stops at the first fault. */
async function explore(seeds: number, ...edits: string[][]) {
  const world = new Interleaving();
  const protocol = (await loadProtocol(...edits))(world.globals);
  let deaths = 0;
  for (let seed = 1; seed <= seeds; seed++) {
    try {
      deaths += Number(checkRegion(protocol, world, seed));
    } catch (error) {
      return { fault: `Seed ${seed}: ${error.message}`, deaths };
    }
  }
  return { fault: undefined, deaths };
}

test(
  'however threads interleave, and wherever one dies, no node is lost, runs twice or runs early',
  { timeout: 0 },
  async () => {
    const { fault, deaths } = await explore(SEEDS);
    expect(fault).toBeUndefined();
    expect(deaths).toBeGreaterThan(SEEDS / 8);
  },
);

test.each([
  [
    'a count that is lowered in two steps',
    /lost/,
    'region-queue.ts',
    'Atomics.sub(missing, user, 1)',
    'missing[user]--',
  ],
  [
    'a node that is taken on sight',
    /twice|both/,
    'ready-set.ts',
    '<< LINE_SHIFT, ~bit) & bit) !== 0',
    '<< LINE_SHIFT, ~bit) & bit) !== 0.5',
  ],
  [
    'a release that was put off, and is claimed in two steps',
    /wrong arguments|before an argument|lost/,
    'region-queue.ts',
    'Atomics.exchange(this.#memory.unreleased, place, 0) - 1;',
    'this.#memory.unreleased[place] - 1; this.#memory.unreleased[place] = 0;',
  ],
  [
    'a summary that is cleared with no second look',
    /lost/,
    'ready-set.ts',
    'const bits = Atomics.load(this.#words, (this.#starts[level] + word) << LINE_SHIFT);',
    'const bits = 0;',
  ],
  [
    'a call that is committed before its value is written',
    /without its value/,
    'region-run.ts',
    '!values.write(node, value) || !this.#log.commit()',
    '!this.#log.commit() || !values.write(node, value)',
  ],
  [
    'a log that is stopped in two steps',
    /lost|unknown to the engine|another outcome/,
    'call-log.ts',
    'Atomics.or(this.#words, CURSOR, STOPPED) | STOPPED',
    '(this.#words[CURSOR] |= STOPPED)',
  ],
])('the checker catches %s', { timeout: 0 }, async (_, message, ...edit) => {
  const { fault } = await explore(20_000, edit);
  expect(fault).toMatch(message);
});
