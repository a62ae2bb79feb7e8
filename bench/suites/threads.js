// Batched dispatch on 2 threads, beside piscina with one message a task and beside a plain loop.
import { strictEqual } from 'node:assert';
import { createEngine } from 'dagwright';
import { threads } from 'dagwright/transports';
import { inALoop, stepsFor, withDagwright, withBareThen } from '../engine/contestants.js';
import { openPool, TASKS } from '../engine/pool.js';
import { shapes } from '../engine/shapes.js';
import { busy, busyCall, empty, emptyCall } from '../engine/tasks.js';
import { figure, printTable, race, ratio } from '../measure.js';

const engine = createEngine({ transports: [threads({ tasks: TASKS, size: 2 })] });
const pool = openPool();
/** A chain has nothing to do side by side. */
const wideShapes = Object.entries(shapes).filter(([name]) => name !== 'chain');

async function overhead(name, shape) {
  const expected = inALoop(shape, emptyCall);
  const times = await race(
    {
      dagwright: () => withDagwright(engine, shape, empty),
      piscina: () => withBareThen(shape, (args) => pool.run(args, { name: 'emptyCall' })),
    },
    { rounds: 3, check: (value) => strictEqual(value, expected) },
  );
  const each = (time) => figure((1000 * time) / shape.length);
  return {
    shape: name,
    'dagwright, µs': each(times.dagwright),
    'piscina, µs': each(times.piscina),
    ratio: ratio(times.piscina, times.dagwright),
  };
}

/** The speed-up over a loop of each contestant, on a graph of about this much work. */
async function speedUps(shapeOf, microseconds, milliseconds, names, rounds = 3) {
  const shape = shapeOf(Math.min(20_000, Math.round((1000 * milliseconds) / microseconds)));
  const steps = stepsFor(microseconds);
  const all = {
    loop: () => inALoop(shape, (args) => busyCall([steps, ...args])),
    dagwright: () => withDagwright(engine, shape, busy, steps),
    traced: () => withDagwright(engine, shape, busy, steps, { trace: true }),
    piscina: () => withBareThen(shape, (args) => pool.run([steps, ...args], { name: 'busyCall' })),
  };
  let expected;
  const contestants = Object.fromEntries(['loop', ...names].map((name) => [name, all[name]]));
  const times = await race(contestants, {
    rounds,
    warmUps: milliseconds > 500 ? 0 : 2,
    check: (value) => strictEqual(value, (expected ??= value)),
  });
  return Object.fromEntries(names.map((name) => [name, times.loop / times[name]]));
}

/** Two threads are 50% efficient where they are as fast as the loop. */
async function smallestTask(shapeOf, name) {
  const sizes = [0.5, 1, 1.5, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300];
  let low = 0;
  for (let high = sizes.length; low < high;) {
    const middle = (low + high) >> 1;
    const work = Math.min(100, sizes[middle] * (name === 'piscina' ? 3 : 20));
    if ((await speedUps(shapeOf, sizes[middle], work, [name]))[name] >= 1) high = middle;
    else low = middle + 1;
  }
  return sizes[low] ?? `over ${sizes.at(-1)}`;
}

const overheads = [];
for (const [name, shapeOf] of Object.entries(shapes)) overheads.push(await overhead(name, shapeOf(20_000)));
printTable('Empty tasks on 2 threads: 20,000 nodes, built and run', overheads);

const rows = [];
for (const [name, shapeOf] of wideShapes) {
  const short = await speedUps(shapeOf, 20, 200, ['dagwright', 'traced', 'piscina'], 5);
  const long = await speedUps(shapeOf, 2000, 800, ['dagwright', 'piscina']);
  rows.push({
    shape: name,
    '20 µs': figure(short.dagwright),
    '20 µs, piscina': figure(short.piscina),
    '2 ms': figure(long.dagwright),
    '2 ms, piscina': figure(long.piscina),
    'a trace adds, at 20 µs': `${Math.round(100 * (short.dagwright / short.traced - 1))}%`,
  });
}
printTable('Speed-up on 2 threads over a loop', rows);

const smallest = [];
for (const [name, shapeOf] of wideShapes) {
  smallest.push({
    shape: name,
    'dagwright, µs': await smallestTask(shapeOf, 'dagwright'),
    'piscina, µs': await smallestTask(shapeOf, 'piscina'),
  });
}
printTable('The smallest task at which 2 threads are 50% efficient', smallest);
await Promise.all([engine.close(), pool.destroy()]);
