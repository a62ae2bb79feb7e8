// A compiled call beside a loop over closures, on random arithmetic.
import { strictEqual } from 'node:assert';
import { compile, Graph } from 'dagwright';
import { seeded } from '../engine/shapes.js';
import { figure, printTable, race, ratio } from '../measure.js';

const plus = (a, b) => a + b;
const CALLS = 200;
const OPERATIONS = [
  (a, b) => (a + b) * 0.5,
  (a, b) => (a - b) * 0.5 + 0.3,
  (a, b) => a * b + 0.1 - a * a * 0.5,
  (a, b) => a * 0.75 + b * 0.25,
];

/** Each node uses two of the `reach` before it. A running sum takes in those that nothing else uses. */
async function measure(size, reach) {
  const below = seeded(size);
  const graph = new Graph();
  const nodes = [graph.input('x')];
  const closures = [];
  const unused = new Set();
  function add(operation, a, b) {
    const node = nodes.push(graph.add(operation, [nodes[a], nodes[b]])) - 1;
    closures.push((values) => (values[node] = operation(values[a], values[b])));
    unused.add(node).delete(a);
    unused.delete(b);
    return node;
  }
  const earlier = () => nodes.length - 1 - below(Math.min(reach, nodes.length));
  let sum = 0;
  while (nodes.length + unused.size < size) {
    add(OPERATIONS[below(OPERATIONS.length)], earlier(), earlier());
    const [oldest] = unused;
    if (oldest < nodes.length - reach) unused.delete((sum = add(plus, sum, oldest)));
  }
  for (const node of Array.from(unused)) sum = add(plus, sum, node);
  const values = new Float64Array(nodes.length);
  function loop({ x }) {
    values[0] = x;
    for (let index = 0; index < closures.length; index++) closures[index](values);
    return values[sum];
  }
  const compiled = compile(graph, nodes[sum]);
  const repeat = (call) => () => {
    let total = 0;
    for (let index = 1; index <= CALLS; index++) total += call({ x: index / (CALLS + 1) });
    return total;
  };
  const expected = repeat(loop)();
  // V8 optimises the chunks in the background, after about a thousand calls.
  const history = [];
  for (const start = performance.now(); performance.now() - start < 500 + size / 4;) {
    const before = performance.now();
    repeat(compiled)();
    history.push({ at: before - start, time: performance.now() - before });
  }
  const times = await race(
    { compiled: repeat(compiled), loop: repeat(loop) },
    { check: (total) => strictEqual(total, expected) },
  );
  const each = (time) => figure((1e6 * time) / CALLS / size);
  return {
    nodes: figure(size),
    'arguments from': reach === Infinity ? 'anywhere' : `the last ${reach}`,
    'compiled, ns': each(times.compiled),
    'closures, ns': each(times.loop),
    ratio: ratio(times.loop, times.compiled),
    'warm after, s': figure((history.find(({ time }) => time < 2 * times.compiled) ?? history.at(-1)).at / 1000),
  };
}

printTable('compile(): the time for each node', [
  await measure(1000, 20),
  await measure(20_000, 20),
  await measure(20_000, Infinity),
]);
