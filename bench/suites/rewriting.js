// What rewriting costs, and what it gains on two models. Name sections to run only those: `-- rewriting --only abc`.
import assert from 'node:assert/strict';
import { parseArgs } from 'node:util';
import { compile, createEngine, Graph, task } from 'dagwright';
import { optimize, reduction, Rewriter } from 'dagwright/optimizers';
import { threads } from 'dagwright/transports';
import { abcGraph } from '../../examples/abc/model.js';
import { phaseSpacePoint, seededRandom } from '../../examples/abc/phase-space.js';
import { parseProcess } from '../../examples/abc/process.js';
import { recursiveAmplitude } from '../../examples/abc/recursive-amplitude.js';
import { largestDifference, plainProduct, sampleMatrix } from '../../examples/strassen/matrix.js';
import { strassenGraph } from '../../examples/strassen/model.js';
import { figure, printTable, race, ratio } from '../measure.js';

const f = task({ name: 'f', pure: true, size: 8, run: (a, b) => a + b });

/** An input, and the nodes that `next` adds after it until there are `size`. */
function grow(size, next) {
  const graph = new Graph();
  const nodes = [graph.input('x')];
  while (nodes.length < size) nodes.push(graph.add(f, next(nodes, nodes.length)));
  return graph;
}

/** For each shape, the arguments of its node n, and how many of `size` nodes a reduction leaves. */
const SHAPES = {
  'two equal chains': [(nodes, n) => [nodes[Math.max(0, n - 2)], nodes[0]], (size) => size / 2 + 1],
  'one chain, nothing to merge': [(nodes, n) => [nodes[n - 1], n], (size) => size],
  'pairs with equal numbers': [(nodes, n) => [nodes[0], n >> 1], (size) => size / 2 + 1],
  'pairs with equal objects': [(nodes, n) => [nodes[0], { key: n >> 1 }], (size) => size / 2 + 1],
};

async function reduce() {
  const rows = [];
  for (const [shape, [next, left]] of Object.entries(SHAPES)) {
    const times = [];
    for (const size of [100_000, 1_000_000]) {
      let graph;
      const contestants = { build: () => (graph = grow(size, next)), reduce: () => optimize(graph, reduction()) };
      const check = (result, name) => assert.equal(result.size, name === 'build' ? size : left(size));
      times.push(await race(contestants, { rounds: 3, check }));
    }
    const [small, large] = times;
    rows.push({
      graph: shape,
      '100,000 nodes, ms': figure(small.reduce),
      '1,000,000 nodes, ms': figure(large.reduce),
      growth: ratio(large.reduce, small.reduce),
      'building 1,000,000, ms': figure(large.build),
      'against building': ratio(large.reduce, large.build),
    });
  }
  printTable('Reduction to the fixpoint', rows);
}

async function push() {
  const moves = 10_000;
  // In each four nodes the first two are equal, and the last two both use the first.
  const next = (nodes, n) => (n % 4 < 2 ? [nodes[0], n >> 2] : [nodes[n - (n % 4)], -n]);
  const rows = [];
  for (const size of [1000, 10_000, 100_000, 1_000_000]) {
    const graph = grow(size, next);
    const start = performance.now();
    const rewriter = new Rewriter(graph);
    const creation = performance.now() - start;
    const pushAndPop = (kind) => () => {
      let nodes = 0;
      for (let move = 0; move < moves; move++) {
        const operations = rewriter.operations(kind);
        nodes += rewriter.push(operations[(move * 7919) % operations.length]).change.nodes;
        rewriter.pop();
      }
      return nodes;
    };
    const check = (nodes, kind) => assert.equal(nodes, kind === 'split' ? moves : -moves);
    const times = await race({ reduce: pushAndPop('reduce'), split: pushAndPop('split') }, { rounds: 3, check });
    rows.push({
      nodes: size.toLocaleString('en'),
      'reduce, µs': figure((1000 * times.reduce) / moves),
      'split, µs': figure((1000 * times.split) / moves),
      'new Rewriter, ms': figure(creation),
    });
  }
  printTable('Choosing an operation, pushing it and popping it', rows);
}

async function abc() {
  const process = parseProcess('AB→ABBBBB');
  const random = seededRandom(1);
  const points = Array.from({ length: 200 }, () => phaseSpacePoint(process, random));
  const expected = points.map((point) => recursiveAmplitude(process, point));
  const { graph, output } = abcGraph(process);
  const reduced = optimize(graph, reduction());
  const engine = createEngine();
  const interpreted = (which) => async () => {
    const values = [];
    for (const inputs of points) values.push((await engine.run(which, { inputs, outputs: [output] })).get(output));
    return values;
  };
  const compiled = (which) => {
    const amplitude = compile(which, output);
    // V8 optimises long straight-line code only after some thousands of calls.
    for (let call = 0; call < 20_000; call++) amplitude(points[call % points.length]);
    return () => points.map((point) => amplitude(point));
  };
  const contestants = {
    'as built, engine.run': interpreted(graph),
    'reduced, engine.run': interpreted(reduced),
    'as built, compiled': compiled(graph),
    'reduced, compiled': compiled(reduced),
  };
  const check = (values) => values.forEach((value, at) => assert.ok(Math.abs(value / expected[at] - 1) < 1e-6));
  const times = await race(contestants, { warmUps: 3, check });
  await engine.close();
  printTable(
    'AB→ABBBBB in the calling thread',
    Object.entries(times).map(([way, time]) => ({
      way,
      'µs a point': figure((1000 * time) / points.length),
      'speed-up': ratio(times['as built, engine.run'], time),
    })),
  );
}

async function strassen() {
  const n = 1024;
  const { graph, output } = strassenGraph(n, { plainBelow: 512 });
  const inputs = { a: sampleMatrix(n, 1), b: sampleMatrix(n, 2) };
  const expected = plainProduct(inputs.a, inputs.b);
  const tasks = new URL('../../examples/strassen/tasks.js', import.meta.url);
  const engines = {
    'calling thread': createEngine(),
    '1 thread': createEngine({ transports: [threads({ tasks, size: 1 })] }),
    '2 threads': createEngine({ transports: [threads({ tasks, size: 2 })] }),
  };
  const contestants = Object.entries(engines).map(([name, engine]) => [name, () => engine.run(graph, { inputs })]);
  const check = (result) => assert.ok(largestDifference(result.get(output), expected) < 1e-9);
  const times = await race(Object.fromEntries(contestants), { check });
  await Promise.all(Object.values(engines).map((engine) => engine.close()));
  printTable(
    `Strassen's product, n = ${n}`,
    Object.entries(times).map(([on, time]) => ({ on, ms: figure(time), 'speed-up': ratio(times['1 thread'], time) })),
  );
}

const sections = { reduce, push, abc, strassen };
const { only } = parseArgs({ strict: false, options: { only: { type: 'string', multiple: true } } }).values;
for (const name of only ?? Object.keys(sections)) {
  assert.ok(Object.hasOwn(sections, name), `The sections are ${Object.keys(sections).join(', ')}.`);
  await sections[name]();
}
