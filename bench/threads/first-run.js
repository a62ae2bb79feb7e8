// A process of its own: prints the speed-up of its first run over a loop that is warm.
import { strictEqual } from 'node:assert';
import { createEngine } from 'dagwright';
import { threads } from 'dagwright/transports';
import { buildGraph, inALoop } from '../engine/contestants.js';
import { crossingShapes, shapes } from '../engine/shapes.js';
import { onNumbers } from './tasks.js';
import { calls } from './work.js';

const steps = Number(process.argv[3]);
const shape = { ...crossingShapes, ...shapes }[process.argv[2]](10_000);
const { graph, last } = buildGraph(shape, onNumbers, steps);
const engine = createEngine({ transports: [threads({ tasks: new URL('tasks.js', import.meta.url), size: 2 })] });
await engine.ready();
const start = performance.now();
const value = (await engine.run(graph)).get(last);
const time = performance.now() - start;
await engine.close();

const loops = [0, 1].map(() => {
  const from = performance.now();
  strictEqual(
    inALoop(shape, (args) => calls.numbers(steps, args[0], args[1], args[2])),
    value,
  );
  return performance.now() - from;
});
console.log(Math.min(...loops) / time);
