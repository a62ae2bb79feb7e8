// What options cost a node in the calling thread, and how the scheduler's time grows. With `--baseline`, the folder of
// another build of dagwright, that build takes turns with this one.
import { strictEqual } from 'node:assert';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import * as dagwright from 'dagwright';
import { inALoop } from '../engine/contestants.js';
import { loads } from '../engine/scheduler-loads.js';
import { shapes } from '../engine/shapes.js';
import { emptyCall } from '../engine/tasks.js';
import { figure, printTable, race, ratio } from '../measure.js';

const NODES = 100_000;
const SMALL_RUNS = 20_000;
const ROUNDS = { rounds: 21, warmUps: 4 };

const { values } = parseArgs({ options: { baseline: { type: 'string' } }, strict: false });
const builds = { ours: dagwright };
if (values.baseline) builds.baseline = await import(pathToFileURL(resolve(values.baseline, 'dist/defaults/index.js')));

/** Each contestant gets code of its own, so that V8 does not tune one call site for several. */
async function contestants(create) {
  const entries = Object.entries(builds).map(async ([name, build]) => [
    name,
    create(await import(`../engine/scheduler-runs.js?${name}`), build),
  ]);
  return Object.fromEntries(await Promise.all(entries));
}

const besideBaseline = (column, times) => times.baseline && { [column]: ratio(times.ours, times.baseline) };

async function nodeCosts(name, shape) {
  const expected = inALoop(shape, emptyCall);
  const check = (value) => strictEqual(value, expected);
  const each = (time) => figure((1000 * time) / shape.length);
  const withOptions = (await contestants((runs, build) => runs.withOptions(build, shape))).ours;
  const plain = await race(await contestants((runs, build) => runs.plain(build, shape)), { ...ROUNDS, check });
  const options = await race(
    { plain: (await contestants((runs, build) => runs.plain(build, shape))).ours, withOptions },
    { ...ROUNDS, check },
  );
  const async = await race(await contestants((runs, build) => runs.asynchronous(build, shape)), { rounds: 5, check });
  return {
    shape: name,
    'plain, µs': each(plain.ours),
    ...besideBaseline('of the baseline', plain),
    'with options, µs': each(options.withOptions),
    'of plain': ratio(options.withOptions, options.plain),
    'async, µs': each(async.ours),
    ...besideBaseline('async, of the baseline', async),
  };
}

async function smallRuns() {
  const times = await race(await contestants((runs, build) => runs.oneNode(build, SMALL_RUNS)), {
    ...ROUNDS,
    check: (sum) => strictEqual(sum, SMALL_RUNS),
  });
  return { 'a run, µs': figure((1000 * times.ours) / SMALL_RUNS), ...besideBaseline('of the baseline', times) };
}

async function growth(name, { size, create }) {
  const sizes = { small: size, large: 10 * size };
  const times = await race(
    { small: create(sizes.small), large: create(sizes.large) },
    { rounds: 7, warmUps: 2, check: (calls, which) => strictEqual(calls, sizes[which]) },
  );
  return {
    load: name,
    calls: figure(size),
    ms: figure(times.small),
    'ten times as many, ms': figure(times.large),
    growth: ratio(times.large, times.small),
  };
}

printTable('A built graph of one node', [await smallRuns()]);
const costs = [];
for (const [name, shapeOf] of Object.entries(shapes)) costs.push(await nodeCosts(name, shapeOf(NODES)));
printTable('Empty tasks in the calling thread: 100,000 nodes, built and run', costs);
const growths = [];
for (const [name, load] of Object.entries(loads)) growths.push(await growth(name, load));
printTable('Ten times the load', growths);
