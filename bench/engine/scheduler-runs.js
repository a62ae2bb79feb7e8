// Each takes a build of dagwright, and gives a function that builds a graph, runs it, and gives its last node's value.
import { argumentsOf } from './contestants.js';
import { combine } from './tasks.js';

function runner({ Graph, task }, engine, run, add) {
  const work = task({ name: 'work', run });
  return async (shape) => {
    const graph = new Graph();
    const nodes = [];
    for (const uses of shape) nodes.push(add(graph, work, argumentsOf(uses, nodes), nodes.length));
    return (await engine.run(graph)).get(nodes.at(-1));
  };
}

const addPlain = (graph, work, args) => graph.add(work, args);

export function plain(build, shape) {
  return runner(build, build.createEngine(), combine, addPlain).bind(undefined, shape);
}

export function asynchronous(build, shape) {
  return runner(build, build.createEngine(), async (a, b, c) => combine(a, b, c), addPlain).bind(undefined, shape);
}

/** Each node has its own cost, one of 50, and a timeout, and a listener hears that it is done. */
export function withOptions(build, shape) {
  const engine = build.createEngine();
  let heard = 0;
  engine.on('node:done', () => heard++);
  const add = (graph, work, args, node) => graph.add(work, args, { cost: { memory: 1 + (node % 50) }, timeout: 1000 });
  const run = runner(build, engine, combine, add);
  return async () => {
    heard = 0;
    const value = await run(shape);
    return heard === shape.length ? value : undefined;
  };
}

/** The graph is built once. */
export function oneNode({ createEngine, Graph }, runs) {
  const engine = createEngine();
  const graph = new Graph();
  const node = graph.add(() => 1);
  return async () => {
    let sum = 0;
    for (let run = 0; run < runs; run++) sum += (await engine.run(graph)).get(node);
    return sum;
  };
}
