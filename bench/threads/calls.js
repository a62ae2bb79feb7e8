import { deepStrictEqual } from 'node:assert';
import { Graph } from 'dagwright';
import { seeded } from '../engine/shapes.js';
import { figure, printTable, race, ratio } from '../measure.js';
import { bestOf, openPools, PEERS, stepsFor } from './contestants.js';
import { onNumbers } from './tasks.js';
import { calls } from './work.js';

const ITEMS = 100_000;

async function inChunks(run, items, count) {
  const size = Math.ceil(items.length / count);
  const chunks = Array.from({ length: count }, (_, index) =>
    run({ chunk: items.slice(index * size, (index + 1) * size) }),
  );
  return [].concat(...(await Promise.all(chunks)));
}

function rowOf(title, times, show) {
  const peers = Object.fromEntries(PEERS.map((peer) => [peer, show(bestOf(times, peer))]));
  return {
    what: title,
    dagwright: show(times.dagwright),
    ...peers,
    'beside piscina': ratio(bestOf(times, 'piscina'), times.dagwright),
  };
}

export async function eachItem(engine) {
  const pools = openPools();
  const steps = stepsFor(1);
  const below = seeded(4);
  const rows = [];
  for (const [title, stepsOf] of Object.entries({
    'all of 1 µs': () => steps,
    'one in a hundred takes 100 µs': () => (below(100) === 0 ? 100 * steps : steps),
    'the last hundredth take 100 µs': (index) => (index >= 0.99 * ITEMS ? 100 * steps : steps),
    'all of 5 µs': () => 5 * steps,
  })) {
    const items = Array.from({ length: ITEMS }, (_, index) => stepsOf(index));
    const contestants = {
      loop: () => items.map((item) => calls.numbers(item)),
      dagwright: () => engine.each(onNumbers, items),
    };
    for (const peer of PEERS) {
      for (const count of [8, 50, 400])
        contestants[`${peer} ${count}`] = () =>
          inChunks(pools[peer === 'poolifier' ? 'poolifier 16' : `${peer} 1`].run, items, count);
    }
    const expected = contestants.loop();
    const times = await race(contestants, {
      rounds: 7,
      warmUps: 2,
      check: (values) => deepStrictEqual(values, expected),
    });
    rows.push(rowOf(title, times, (time) => figure(times.loop / time)));
  }
  printTable('100,000 items: speed-up over a loop of `each`, and of pools at the best of 8, 50 and 400 chunks', rows);
  await Promise.all(Object.values(pools).map(({ close }) => close()));
}

/** The sum of what `count` requests give, of which each of the callers has one in flight. */
async function fromCallers(callers, count, request) {
  let sum = 0;
  let next = 0;
  const caller = async () => {
    while (next < count) {
      const value = await request(next++);
      sum += value;
    }
  };
  await Promise.all(Array.from({ length: callers }, caller));
  return sum;
}

export async function singleCalls(engine) {
  const pools = openPools();
  const graph = new Graph();
  const first = graph.add(onNumbers, [1, graph.input('x')]);
  const last = graph.add(onNumbers, [1, graph.add(onNumbers, [2, first]), graph.add(onNumbers, [3, first])]);
  const one = (run, ...args) => run({ values: 'numbers', args });
  const loads = {
    '`call`': [(x) => engine.call(onNumbers, [1, x]), (run, x) => one(run, 1, x)],
    'a run of four nodes': [
      async (x) => (await engine.run(graph, { inputs: { x } })).get(last),
      async (run, x) => {
        const value = await one(run, 1, x);
        return one(run, 1, ...(await Promise.all([one(run, 2, value), one(run, 3, value)])));
      },
    ],
  };
  const rows = [];
  for (const [title, [ours, theirs]] of Object.entries(loads)) {
    for (const callers of [1, 64]) {
      const count = callers === 1 ? 3000 : 15_000;
      const contestants = { dagwright: () => fromCallers(callers, count, ours) };
      for (const [name, { run }] of Object.entries(pools))
        contestants[name] = () => fromCallers(callers, count, (x) => theirs(run, x));
      let expected;
      const times = await race(contestants, {
        rounds: 5,
        warmUps: 2,
        check: (sum) => deepStrictEqual(sum, (expected ??= sum)),
      });
      const who = callers === 1 ? 'one at a time' : `from ${callers} callers`;
      rows.push(rowOf(`${title}, ${who}`, times, (time) => figure((1000 * time) / count)));
    }
  }
  printTable('Small requests with next to no work: µs for each', rows);
  await Promise.all(Object.values(pools).map(({ close }) => close()));
}
