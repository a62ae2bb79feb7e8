// `SEEDS=100 npx vitest run api-pipeline/kill` tries more moments.
import { readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { createEngine } from 'dagwright';
import { fileStore } from 'dagwright/stores';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { makeJob } from './fixtures/job.js';

const SEEDS = Array.from({ length: Number(process.env.SEEDS ?? 4) }, (_, index) => index + 1);
const KILLS = 3;

/** The paths whose answers the journal holds. They are read from its values, so ids that drifted would hide nothing. */
async function recordedPaths(state) {
  const engine = createEngine({ store: fileStore(state) });
  try {
    const job = await engine.job('export');
    const values = await Promise.all(job.nodes.map((id) => job.get(id)));
    expect(job.has('lock')).toBe(false);
    return new Set(values.flatMap((value) => value?.path ?? []));
  } finally {
    await engine.close();
  }
}

let undisturbed;

test.each(SEEDS)('a job that is killed again and again repeats no recorded call (seed %i)', async (seed) => {
  undisturbed ??= await (await makeJob()).run();
  const paths = new Set(undisturbed.requests.filter(({ method }) => method === 'GET').map(({ path }) => path));
  const { api, state, run } = await makeJob({ lease: Infinity });
  let recorded = new Set();
  const repeatsIn = ({ requests }) => requests.filter(({ path }) => recorded.has(path));

  for (const draw of fc.sample(fc.noBias(fc.nat()), { seed, numRuns: KILLS })) {
    // The run must at least ask for each path that is not recorded, and then release, so the moment is sure to come.
    const moment = draw % (paths.size - recorded.size + 1);
    let count = 0;
    const killed = await run({
      intercept: (_, child) => {
        if (count++ === moment) child.kill('SIGKILL');
      },
    });
    expect(killed.signal).toBe('SIGKILL');
    expect(repeatsIn(killed)).toEqual([]);

    const before = recorded;
    recorded = await recordedPaths(state);
    expect([...recorded]).toEqual(expect.arrayContaining([...before]));
    // A journal that recorded nothing would pass all the rest. An answer is recorded before the calls that it leads to.
    const asked = killed.requests.slice(0, moment + 1).map(({ path }) => path);
    if (asked.some((path) => path.startsWith('/orders/'))) expect(recorded).toContain('/orders?after=24');
    for (const [, id] of asked.join().matchAll(/parcels\/(\d+)/g)) expect(recorded).toContain(`/orders/${id}`);
  }

  const last = await run();
  expect(repeatsIn(last)).toEqual([]);
  expect(last).toMatchObject({ status: 0, stdout: undisturbed.stdout });
  expect(api.holder()).toBeUndefined();
  expect(readdirSync(state, { recursive: true }).filter((path) => basename(path) === 'journal')).toHaveLength(1);
});
