// A compiled call beside a loop over closures, on random arithmetic.
import { strictEqual } from 'node:assert';
import { compile, Graph } from 'dagwright';
import { seeded } from '../engine/shapes.js';
import { figure, printTable, race, ratio } from '../measure.js';

const CALLS = 200;
const OPERATIONS = [
  (a, b) => (a + b) * 0.5,
  (a, b) => (a - b) * 0.5 + 0.3,
  (a, b) => a * b + 0.1 - a * a * 0.5,
  (a, b) => a * 0.75 + b * 0.25,
];

/** Each node uses the one before it, and one of the `reach` before that. */
async function measure(size, reach) {
  const below = seeded(size);
  const graph = new Graph();
  const nodes = [graph.input('x')];
  const closures = [];
  for (let node = 1; node <= size; node++) {
    const operation = OPERATIONS[below(OPERATIONS.length)];
    const other = node - 1 - below(Math.min(reach, node));
    nodes.push(graph.add(operation, [nodes[node - 1], nodes[other]]));
    closures.push((values) => (values[node] = operation(values[node - 1], values[other])));
  }
  const values = new Float64Array(size + 1);
  function loop({ x }) {
    values[0] = x;
    for (let index = 0; index < closures.length; index++) closures[index](values);
    return values[size];
  }
  const compiled = compile(graph, nodes.at(-1));
  const repeat = (call) => () => {
    let sum = 0;
    for (let index = 1; index <= CALLS; index++) sum += call({ x: index / (CALLS + 1) });
    return sum;
  };
  const expected = repeat(loop)();
  // V8 optimises the chunks in the background, after some hundreds of calls.
  for (const until = performance.now() + size / 8; performance.now() < until;) repeat(compiled)();
  const times = await race(
    { compiled: repeat(compiled), loop: repeat(loop) },
    { check: (sum) => strictEqual(sum, expected) },
  );
  const each = (time) => figure((1e6 * time) / CALLS / size);
  return {
    nodes: figure(size),
    'arguments from': reach === Infinity ? 'anywhere' : `the last ${reach}`,
    'compiled, ns': each(times.compiled),
    'closures, ns': each(times.loop),
    ratio: ratio(times.loop, times.compiled),
  };
}

printTable('compile(): the time for each node', [
  await measure(1000, 20),
  await measure(20_000, 20),
  await measure(20_000, Infinity),
]);
