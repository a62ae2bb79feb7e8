// Whole numeric models under engine.map: functions, gradients, random numbers, loops, and graphs that are cut.
import { parseArgs } from 'node:util';
import { createEngine, Graph, task } from 'dagwright';
import { gradient, js, loop, native, numeric, random, range, wasm } from 'dagwright/devices';
import { seededRandom } from '../../examples/abc/phase-space.js';
import { workingDevices } from '../../tests/drivers.js';
import { jaxGradient, np } from '../devices/jax.js';
import { agreeing, DECAY, modelOf } from '../devices/models.js';
import { figure, printTable, race, ratio } from '../measure.js';

const ROWS = 1_000_000;
const ROUNDS = { rounds: 15, warmUps: 8 };

const draw = seededRandom(1);
const columnOf = (valueOf, rows = ROWS) => new Float64Array(rows).map((_, row) => valueOf(draw(), row));

const PARTS = { functions, gradients, parameters: manyParameters, memory, cuts };
const { values } = parseArgs({ options: { part: { type: 'string' } }, strict: false });

if ((await workingDevices('the benchmark of models', ['native'])).length > 0) {
  const engines = {
    default: createEngine(),
    js: createEngine({ devices: [js()] }),
    wasm: createEngine({ devices: [wasm({ threads: 1 })] }),
    native: createEngine({ devices: [native({ threads: 1 })] }),
    both: createEngine({ devices: [wasm(), native()] }),
  };
  for (const [name, part] of Object.entries(PARTS)) if ((values.part ?? name) === name) await part(engines);
  await Promise.all(Object.values(engines).map((engine) => engine.close()));
}

/** A loop with code of its own, in which V8 sees only this expression. */
function plainLoop(expression) {
  const body = `const out = new Float64Array(column.length);
    for (let row = 0; row < column.length; row++) { const x = column[row]; out[row] = ${expression}; }
    return out;`;
  // oxlint-disable-next-line typescript/no-implied-eval -- The text is from the table below.
  return new Function('column', body);
}

function sumByHand(x) {
  let sum = 0;
  for (let row = 0; row < x.length; row++) sum += Math.exp(x[row]) + Math.sin(x[row]) + Math.log(x[row]);
  return sum;
}

async function functions(engines) {
  const three = [(x) => x.exp().add(x.sin()).add(x.log()), 'Math.exp(x) + Math.sin(x) + Math.log(x)'];
  const one = (name) => [(x) => x[name](x), `Math.${name}(x${name === 'pow' ? ', x' : ''})`];
  const table = [];
  const time = async (formula, contestants, tolerance) => {
    const times = await race(contestants, { ...ROUNDS, check: agreeing(tolerance) });
    const figures = Object.entries(times).map(([contestant, milliseconds]) => [contestant, figure(milliseconds)]);
    table.push({ formula, ...Object.fromEntries(figures), 'loop / wasm': ratio(times.loop, times.wasm) });
  };
  for (const [name, valueOf, run, expression] of [
    ['exp + sin + log, 0 to 10', (u) => 10 * u, ...three],
    ['exp + sin + log, 0 to 1', (u) => u, ...three],
    ['exp + sin + log, sorted', (_, row) => (10 * (row + 1)) / ROWS, ...three],
    ['exp + sin + log, −1 to 9', (u) => 10 * u - 1, ...three],
    ['sin, one row in 32 is 1e22', (u, row) => (row % 32 === 0 ? 1e22 : u), ...one('sin')],
    ...['pow', 'tanh', 'atan'].map((single) => [`${single}, 0 to 3`, (u) => 3 * u, ...one(single)]),
  ]) {
    const inputs = { x: columnOf(valueOf) };
    const { graph, node } = modelOf(run, inputs);
    const byHand = plainLoop(expression);
    const mappings = ['js', 'wasm', 'native'].map((device) => [device, () => engines[device].map(graph, node, inputs)]);
    await time(name, { loop: () => byHand(inputs.x), ...Object.fromEntries(mappings) }, 1e-14);
  }
  const inputs = { x: columnOf((u) => 10 * u) };
  const { graph, node } = modelOf(three[0], inputs);
  const sums = ['js', 'wasm', 'native'].map((device) => [
    device,
    () => engines[device].map(graph, node, inputs, { reduce: 'sum' }),
  ]);
  await time(
    'exp + sin + log, 0 to 10, summed',
    { loop: () => sumByHand(inputs.x), ...Object.fromEntries(sums) },
    1e-12,
  );
  printTable('Functions, on one thread, in ns for each row', table);
}

function decayByHand([a, b, c, d], x, y) {
  let [byA, byB, byC, byD] = [0, 0, 0, 0];
  for (let row = 0; row < x.length; row++) {
    const growth = Math.exp(b * x[row]);
    const twice = 2 * (a * growth + c * x[row] + d - y[row]);
    byA += twice * growth;
    byB += twice * a * growth * x[row];
    byC += twice * x[row];
    byD += twice;
  }
  return [byA, byB, byC, byD].map((sum) => sum / x.length);
}

function lineByHand([a, b], x, y) {
  let [byA, byB] = [0, 0];
  for (let row = 0; row < x.length; row++) {
    const twice = 2 * (a * x[row] + b - y[row]);
    byA += twice * x[row];
    byB += twice;
  }
  return [byA / x.length, byB / x.length];
}

function logisticByHand([a, b], x, y) {
  let [byA, byB] = [0, 0];
  for (let row = 0; row < x.length; row++) {
    const miss = 1 / (1 + Math.exp(-(a * x[row] + b))) - y[row];
    byA += miss * x[row];
    byB += miss;
  }
  return [byA / x.length, byB / x.length];
}

function repeated(call, times) {
  return async () => {
    for (let left = times; left > 1; left--) await call();
    return call();
  };
}

async function gradients(engines) {
  const [x, y] = [columnOf((u) => 5 * u), columnOf((u) => u)];
  const table = [];
  for (const [name, parameters, byHand, run, inJax] of [
    ['squared error with one exp', DECAY.parameters, decayByHand, DECAY.run, DECAY.inJax],
    [
      'logistic regression',
      [0.4, -1],
      logisticByHand,
      ([a, b], at, seen) => [a.mul(at).add(b)].map((z) => z.exp().log1p().sub(z.mul(seen)))[0],
      ([a, b], at, seen) => [a.mul(at).add(b)].map((z) => np.log1p(np.exp(z.ref)).sub(z.mul(seen)).mean())[0],
    ],
    [
      'a straight line',
      [0.4, -1],
      lineByHand,
      ([a, b], at, seen) => a.mul(at).add(b).sub(seen).pow(2),
      ([a, b], at, seen) => np.square(a.mul(at).add(b).sub(seen)).mean(),
    ],
  ]) {
    const inputs = { parameters, x, y };
    const { graph, first, node } = modelOf(run, inputs);
    const slope = gradient(graph, node, first);
    const on = (engine) => () => engine.map(graph, slope, inputs, { reduce: 'mean' });
    const contestants = {
      'by hand': () => byHand(parameters, x, y),
      'jax-js': jaxGradient(inJax, parameters, [x, y]),
      default: on(engines.default),
      'wasm, 1': on(engines.wasm),
      'native, 1': on(engines.native),
    };
    // A fit takes many steps in a row. A call after a pause finds cold caches.
    for (const calls of [10, 1]) {
      const inARow = Object.entries(contestants).map(([contestant, call]) => [contestant, repeated(call, calls)]);
      const times = await race(Object.fromEntries(inARow), { rounds: 15, warmUps: 2, check: agreeing(1e-5) });
      table.push({
        loss: name,
        'calls in a row': calls,
        ...Object.fromEntries(Object.entries(times).map(([contestant, time]) => [contestant, figure(time / calls)])),
        'jax-js / default': ratio(times['jax-js'], times.default),
        'by hand / default': ratio(times['by hand'], times.default),
      });
    }
  }
  printTable('The gradient of a mean loss over a million rows, in ms for each call', table);
}

async function manyParameters({ default: engine, js: reference }) {
  const rows = ROWS / 4;
  const sum = (terms) => terms.reduce((total, term) => total.add(term));
  const neuron = (p, x, at) =>
    p[at]
      .mul(x)
      .add(p[at + 1])
      .tanh()
      .mul(p[at + 2]);
  const table = [];
  for (const [name, columns, predict] of [
    [
      'a network of 33 tanh',
      1,
      (p, [x]) => sum(Array.from({ length: 33 }, (_, at) => neuron(p, x, 3 * at))).add(p[99]),
    ],
    ['linear in 100 columns', 100, (p, x) => sum(p.map((weight, at) => weight.mul(x[at])))],
    ['a polynomial', 1, (p, [x]) => p.reduce((total, coefficient) => total.mul(x).add(coefficient))],
    [
      'a polynomial, in a loop of 8 steps',
      1,
      (p, [x]) => loop(x, { limit: 8, next: (z) => p.reduce((total, coefficient) => total.mul(z).add(coefficient)) }),
    ],
  ]) {
    const inputs = {
      parameters: Array.from({ length: 100 }, () => 0.2 * draw() + 0.1),
      x: Array.from({ length: columns }, () => columnOf((u) => 0.5 * u + 0.1, rows)),
      y: columnOf((u) => u, rows),
    };
    const { graph, first, node } = modelOf((p, x, y) => predict(p, x).sub(y).pow(2), inputs);
    const meanOf = (output) => () => engine.map(graph, output, inputs, { reduce: 'mean' });
    const slope = gradient(graph, node, first);
    const checks = { value: agreeing(0), gradient: agreeing(0) };
    checks.value(await reference.map(graph, node, inputs, { reduce: 'mean' }));
    checks.gradient(await reference.map(graph, slope, inputs, { reduce: 'mean' }));
    const times = await race(
      { value: meanOf(node), gradient: meanOf(slope) },
      { ...ROUNDS, check: (result, contestant) => checks[contestant](result, contestant) },
    );
    table.push({
      model: name,
      value: figure(times.value),
      gradient: figure(times.gradient),
      'gradient / value': ratio(times.gradient, times.value),
    });
  }
  printTable('A gradient by 100 parameters over 250,000 rows, in ms', table);
}

async function memory({ default: engine }) {
  const { graph, node } = modelOf((seed, i) => random.normal(seed, i).pow(2), { seed: 0, i: 0 });
  const table = [];
  for (const rows of [1e7, 1e8, 1e9]) {
    let most = 0;
    const onProgress = () => (most = Math.max(most, process.memoryUsage.rss()));
    const [before, began] = [process.memoryUsage.rss(), performance.now()];
    const mean = await engine.map(graph, node, { seed: 7, i: range(rows) }, { reduce: 'mean', onProgress });
    if (Math.abs(mean - 1) > 6 / Math.sqrt(rows)) throw new Error(`The mean square is ${mean}.`);
    table.push({
      rows: figure(rows),
      'ns for each row': figure(((performance.now() - began) * 1e6) / rows),
      'resident memory grew by, MB': figure(Math.max(most - before, 0) / 1e6),
    });
  }
  printTable('The mean square of normal random numbers', table);
}

async function cuts({ both: engine }) {
  const wave = numeric({ name: 'wave', run: (x) => x.sin().mul(3) });
  const floor = numeric({ name: 'floor', run: (x) => x.floor() });
  const inputs = { x: columnOf((u) => 10 * u) };
  const through = (middle, options) => {
    const graph = new Graph();
    const node = graph.add(wave, [graph.add(middle, [graph.add(wave, [graph.input('x')])], options)]);
    return () => engine.map(graph, node, inputs, { reduce: 'sum' });
  };
  const times = await race(
    {
      'numeric, so one kernel': through(floor),
      "numeric, with device: 'wasm'": through(floor, { device: 'wasm' }),
      'a plain function': through((x) => Math.floor(x)),
      'an ordinary task': through(task({ name: 'floor', run: (x) => Math.floor(x) })),
    },
    { rounds: 5, warmUps: 2, check: agreeing(0) },
  );
  printTable(
    'A node between two numeric ones, on wasm() and native()',
    Object.entries(times).map(([middle, time]) => ({ 'the node is': middle, 'ns for each row': figure(time) })),
  );
}
