// Two threads: graphs beside bare threads and beside pools, `each` and `call`, and cold starts.
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { eachItem, singleCalls } from '../threads/calls.js';
import { firstRuns, folderDigest, idle } from '../threads/cold.js';
import { openEngine } from '../threads/contestants.js';
import { besidePools, shareOfCeiling } from '../threads/graphs.js';

const { values } = parseArgs({ options: { only: { type: 'string' }, match: { type: 'string' } }, strict: false });
const engine = await openEngine();
const parts = {
  graphs: () => shareOfCeiling(engine, (title) => new RegExp(values.match ?? '').test(title)),
  pools: () => besidePools(engine),
  each: () => eachItem(engine),
  call: () => singleCalls(engine),
  cold: firstRuns,
  digest: () => folderDigest(fileURLToPath(new URL('../../node_modules', import.meta.url))),
  idle: () => idle(engine),
};
for (const name of values.only?.split(',') ?? Object.keys(parts)) await parts[name]();
await engine.close();
