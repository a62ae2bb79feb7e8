import { Graph } from 'dagwright/core';
import { numeric } from 'dagwright/devices';

const INPUTS = 8;
const SAMPLE_ROWS = 8;
const MOST_DRAWS = 50;

/** The steps that take an input as an operand. Without them a long graph is chaotic, and ends in NaN. */
const INPUT_SHARE = 0.2;

const OPERATORS = [
  { symbol: '+', weight: 6, method: 'add', plain: (a, b) => a + b },
  { symbol: '-', weight: 5, method: 'sub', plain: (a, b) => a - b },
  { symbol: '*', weight: 8, method: 'mul', plain: (a, b) => a * b },
  { symbol: '/', weight: 1, method: 'div', plain: (a, b) => a / b },
].map((operator) => ({ ...operator, task: numeric({ name: operator.method, run: (a, b) => a[operator.method](b) }) }));
const WEIGHTED = OPERATORS.flatMap((operator) => Array(operator.weight).fill(operator));

/**
 * Steps of one operation each, all of which the last one needs. Operands come from the `reach` values before. A step is
 * drawn again while it would take sample rows far from 1 or from each other, so results are finite and can be checked.
 */
export function randomSteps(nodes, reach, random) {
  const typical = Object.values(randomColumns(SAMPLE_ROWS, random));
  const unused = new Set(typical.keys());
  const steps = [];
  const seen = new Set();
  const near = () => typical.length - 1 - Math.floor(random() * Math.min(reach, typical.length));
  const draw = () => {
    const [oldest, next] = unused;
    const closing = unused.size > nodes - steps.length;
    const a = closing || oldest <= typical.length - reach ? oldest : near();
    const b = closing ? next : random() < INPUT_SHARE ? Math.floor(random() * INPUTS) : near();
    const operator = WEIGHTED[Math.floor(random() * WEIGHTED.length)];
    const value = typical[a].map((left, row) => operator.plain(left, typical[b][row]));
    const key = `${Math.min(a, b)}${operator.symbol}${Math.max(a, b)}`;
    return { operator, a, b, value, key, wildness: a === b || seen.has(key) ? Infinity : wildnessOf(value) };
  };
  while (steps.length < nodes) {
    let step = draw();
    for (let draws = 1; draws < MOST_DRAWS && !(step.wildness < 1); draws++) {
      const other = draw();
      if (other.wildness < step.wildness) step = other;
    }
    const { operator, a, b, value, key } = step;
    seen.add(key);
    unused.delete(a);
    unused.delete(b);
    unused.add(typical.push(value) - 1);
    steps.push({ operator, a, b });
  }
  return steps;
}

/** Below 1 for rows within a factor 8 of 1, and within 1e-4 of each other. */
function wildnessOf(rows) {
  const spread = Math.max(...rows.map((row) => Math.abs(row / rows[0] - 1)));
  return Math.max(Math.abs(Math.log2(Math.abs(rows[0]))) / 3, spread / 1e-4) || Infinity;
}

export function randomColumns(rows, random) {
  const column = (input) => Float64Array.from({ length: rows }, () => Math.sqrt(input + 2) / 2 + random() * 1e-6);
  return Object.fromEntries(Array.from({ length: INPUTS }, (_, input) => [`x${input}`, column(input)]));
}

export function graphOf(steps) {
  const graph = new Graph();
  const nodes = Array.from({ length: INPUTS }, (_, input) => graph.input(`x${input}`));
  for (const { operator, a, b } of steps) nodes.push(graph.add(operator.task, [nodes[a], nodes[b]]));
  return { graph, output: nodes.at(-1) };
}

/** The steps as the instructions of a program, in the order in which they were drawn. */
export function programOf(steps) {
  const inputs = Array.from({ length: INPUTS }, (_, value) => ({ operation: 'input', operands: [], value }));
  const operations = steps.map(({ operator, a, b }) => ({ operation: operator.method, operands: [a, b] }));
  return { instructions: [...inputs, ...operations], outputs: [INPUTS + steps.length - 1] };
}
