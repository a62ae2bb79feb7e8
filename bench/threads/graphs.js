import { deepStrictEqual } from 'node:assert';
import { buildGraph, inALoop, withBareThen } from '../engine/contestants.js';
import { crossingShapes, shapes } from '../engine/shapes.js';
import { figure, median, printTable, race } from '../measure.js';
import { bestOf, openBareThreads, openPools, PEERS, stepsFor } from './contestants.js';
import { guarded, onNumbers, onObjects, onStrings } from './tasks.js';
import { calls } from './work.js';

/** A chain has nothing to do side by side. */
const WIDE = Object.entries({ ...crossingShapes, ...shapes }).filter(([name]) => name !== 'chain');
const ROUNDS = 7;
const WARM_UPS = 2;

const numbers = { values: 'numbers', task: onNumbers };
const objects = { values: 'objects', task: onObjects };
const LOADS = {
  '1 µs': { ...numbers, microseconds: 1 },
  '5 µs': { ...numbers, microseconds: 5 },
  '20 µs': { ...numbers, microseconds: 20 },
  'objects, 5 µs': { ...objects, microseconds: 5 },
  'objects, 20 µs': { ...objects, microseconds: 20 },
  'strings, 5 µs': { values: 'strings', task: onStrings, microseconds: 5 },
  'options, 20 µs': { ...numbers, task: guarded, microseconds: 20, options: { on: { 'node:done'() {} } } },
  'traced, 20 µs': { ...numbers, microseconds: 20, options: { trace: true } },
};

const percent = (share) => `${Math.round(100 * share)}%`;
const sizeFor = (microseconds) => Math.min(50_000, 200_000 / microseconds);

/** A loop and the engine on one shape. Every round has a graph of its own, which is built beforehand. */
function loopAndEngine(engine, shape, { values, task, options }, steps, rounds, busy = []) {
  const graphs = Array.from({ length: rounds }, () => buildGraph(shape, task, steps));
  return {
    loop: () => inALoop(shape, (args) => calls[values](steps, args[0], args[1], args[2])),
    async dagwright() {
      const { graph, last } = graphs.pop();
      const before = performance.eventLoopUtilization();
      const result = await engine.run(graph, options);
      busy.push(performance.eventLoopUtilization(before).utilization);
      return result.get(last);
    },
  };
}

function checkAgainstTheFirst() {
  let expected;
  return (value, name) => name.startsWith('bare') || deepStrictEqual(value, (expected ??= value));
}

export async function shareOfCeiling(engine, chosen = () => true) {
  const bare = openBareThreads();
  const rows = [];
  const ceilings = [];
  for (const [name, shapeOf] of WIDE) {
    const row = { shape: name };
    for (const [title, load] of Object.entries(LOADS).filter(([each]) => chosen(`${name} ${each}`))) {
      const shape = shapeOf(sizeFor(load.microseconds));
      const steps = stepsFor(load.microseconds);
      const busy = [];
      const contestants = {
        ...loopAndEngine(engine, shape, load, steps, ROUNDS + WARM_UPS, busy),
        'bare loop': () => bare.loop(shape.length, steps),
        'bare split': () => bare.split(shape.length, steps),
      };
      const times = await race(contestants, { rounds: ROUNDS, warmUps: WARM_UPS, check: checkAgainstTheFirst() });
      const ceiling = times['bare loop'] / times['bare split'];
      ceilings.push(ceiling);
      row[title] = percent(times.loop / times.dagwright / ceiling);
      if (title === '20 µs') row['engine busy'] = percent(median(busy));
    }
    if (Object.keys(row).length > 1) rows.push(row);
  }
  printTable(`Speed-up over a loop, as a share of that of two bare threads (median ${figure(median(ceilings))})`, rows);
  await bare.close();
}

export async function besidePools(engine) {
  const pools = openPools();
  const rows = [];
  for (const [name, microseconds, size] of [
    ['butterfly', 1, 5000],
    ['butterfly', 20, 5000],
    ['chains of five', 20, 5000],
    ['butterfly', 200, 1000],
    ['butterfly', 2000, 256],
  ]) {
    const shape = crossingShapes[name](size);
    const steps = stepsFor(microseconds);
    const contestants = loopAndEngine(engine, shape, numbers, steps, 4);
    for (const [pool, { run }] of Object.entries(pools))
      contestants[pool] = () => withBareThen(shape, (args) => run({ values: 'numbers', args: [steps, ...args] }));
    const times = await race(contestants, { rounds: 3, check: checkAgainstTheFirst() });
    rows.push({
      graph: `${name}, ${microseconds} µs`,
      dagwright: figure(times.loop / times.dagwright),
      ...Object.fromEntries(PEERS.map((peer) => [peer, figure(times.loop / bestOf(times, peer))])),
    });
  }
  printTable('Speed-up over a loop, beside pools that get a message for each node', rows);
  await Promise.all(Object.values(pools).map(({ close }) => close()));
}
