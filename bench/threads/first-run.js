// A process of its own: prints the time and the last value of its first run.
import { createEngine } from 'dagwright';
import { threads } from 'dagwright/transports';
import { buildGraph } from '../engine/contestants.js';
import { crossingShapes, shapes } from '../engine/shapes.js';
import { onNumbers } from './tasks.js';

const steps = Number(process.argv[3]);
const shape = { ...crossingShapes, ...shapes }[process.argv[2]](10_000);
const { graph, last } = buildGraph(shape, onNumbers, steps);
const engine = createEngine({ transports: [threads({ tasks: new URL('tasks.js', import.meta.url), size: 2 })] });
await engine.ready();
const start = performance.now();
const value = (await engine.run(graph)).get(last);
const time = performance.now() - start;
await engine.close();
console.log(JSON.stringify({ time, value }));
