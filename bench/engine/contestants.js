// Each runs a shape and gives its last node's value. Each builds its own graph within the time that is taken.
import { Graph } from 'dagwright';
import { PGraph } from 'p-graph';
import { compute } from './tasks.js';

/** A node's arguments, from what stands for each earlier node. More than three go in a list. */
export function argumentsOf(uses, values) {
  if (uses.length === 0) return [];
  if (uses.length === 1) return [values[uses[0]]];
  if (uses.length === 2) return [values[uses[0]], values[uses[1]]];
  return uses.length === 3 ? [values[uses[0]], values[uses[1]], values[uses[2]]] : [uses.map((use) => values[use])];
}

export function inALoop(shape, call) {
  const values = [];
  for (const uses of shape) values.push(call(argumentsOf(uses, values)));
  return values.at(-1);
}

export function buildGraph(shape, task, steps) {
  const graph = new Graph();
  const nodes = [];
  for (const uses of shape) {
    const args = argumentsOf(uses, nodes);
    nodes.push(graph.add(task, steps === undefined ? args : [steps, ...args]));
  }
  return { graph, last: nodes.at(-1) };
}

export async function withDagwright(engine, shape, task, steps, options) {
  const { graph, last } = buildGraph(shape, task, steps);
  return (await engine.run(graph, options)).get(last);
}

/** One promise a node, made in order, which is faster than the recursive form and does not overflow the stack. */
export function withPromises(shape, call) {
  const promises = [];
  const run = (values) => call(values.length > 3 ? [values] : values);
  for (const uses of shape) promises.push(Promise.all(uses.map((use) => promises[use])).then(run));
  return promises.at(-1);
}

/** The same with no `Promise.all` for nodes of fewer than two arguments: on a chain, nothing but `then`. */
export function withBareThen(shape, call) {
  const promises = [];
  const start = Promise.resolve([]);
  const one = (value) => call([value]);
  const many = (values) => call(values.length > 3 ? [values] : values);
  for (const uses of shape) {
    if (uses.length === 0) promises.push(start.then(many));
    else if (uses.length === 1) promises.push(promises[uses[0]].then(one));
    else promises.push(Promise.all(uses.map((use) => promises[use])).then(many));
  }
  return promises.at(-1);
}

/** With one `run` function for all nodes, which is its faster form. */
export async function withPGraph(shape, call) {
  const ids = shape.map((_, node) => String(node));
  const nodes = new Map(ids.map((id) => [id, {}]));
  const dependencies = [];
  shape.forEach((uses, node) => uses.forEach((use) => dependencies.push([ids[use], ids[node]])));
  const values = shape.map(() => 0);
  await new PGraph(nodes, dependencies).run({ run: (id) => void (values[id] = call(argumentsOf(shape[id], values))) });
  return values.at(-1);
}

/** The steps of `compute` that take this long on this machine. */
export function stepsFor(microseconds) {
  const steps = 1_000_000;
  const times = Array.from({ length: 15 }, () => {
    const start = performance.now();
    compute(steps);
    return performance.now() - start;
  });
  return Math.round((steps * microseconds) / 1000 / Math.min(...times));
}
