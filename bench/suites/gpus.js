// engine.map on a GPU, beside jax-js on the same one, and the devices that use the cores of its machine.
import { createEngine } from 'dagwright';
import { detectDevices, gradient, native, opencl, random, range, wasm, webgpu } from 'dagwright/devices';
import { seededRandom } from '../../examples/abc/phase-space.js';
import { arrayOf, jax, jaxGradient, np, useWebGpu } from '../devices/jax.js';
import { agreeing, DECAY, modelOf } from '../devices/models.js';
import { abcWorkload, randomWorkload } from '../devices/workloads.js';
import { figure, printTable, race, ratio } from '../measure.js';

/** The most counters that `webgpu` has for one seed. */
const SINGLE_PRECISION_PATHS = 2 ** 24;

const draw = seededRandom(1);
const columnOf = (rows, scale) => new Float64Array(rows).map(() => scale * draw());

const { reports } = await detectDevices();
const gpuOf = (device) => reports.find(({ name }) => name === device).adapters.find((a) => !a.software && !a.reason);
const missing = [
  ...reports.filter(({ available }) => !available).map(({ reason }) => reason),
  ...['opencl', 'webgpu'].filter((device) => !gpuOf(device)).map((device) => `${device}() has no GPU here.`),
];
if (missing.length > 0) console.error(`Left out: the benchmark of GPUs. ${missing.join(' ')}`);
else await timeAll();

async function timeAll() {
  await useWebGpu();
  const devices = [wasm(), native(), opencl(), webgpu()];
  const engines = Object.fromEntries(devices.map((device) => [device.name, createEngine({ devices: [device] })]));
  const table = [];
  for (const workload of [
    () => price(SINGLE_PRECISION_PATHS),
    () => price(1e9),
    ...[1e3, 1e6, 1e7].map((rows) => () => fit(rows)),
    () => functions(1e7),
    () => randomWorkload(1000, 200, 1e6),
    () => abcWorkload('AB→ABBBBB', 1e6),
  ])
    table.push(await time(await workload(), engines));
  await Promise.all(Object.values(engines).map((engine) => engine.close()));
  printTable(`${gpuOf('opencl').name}, in ms for each call`, table);
}

/** The f64 devices must agree to the bit, and the others come near. */
async function time({ name, rows, graph, output, inputs, reduce, inJax, needsDoubles }, engines) {
  const mappings = Object.entries(engines)
    .filter(([device]) => device !== 'webgpu' || !needsDoubles)
    .map(([device, engine]) => [device, () => engine.map(graph, output, inputs, { reduce, precision: 'f32' })]);
  const [exactly, nearly] = [agreeing(0), agreeingMostly()];
  const check = (result, contestant) => {
    if (!['webgpu', 'jax-js'].includes(contestant)) exactly(result, contestant);
    nearly(result, contestant);
  };
  const contestants = { ...Object.fromEntries(mappings), ...(inJax && { 'jax-js': inJax }) };
  const times = await race(contestants, { ...(rows > 1e8 ? { rounds: 3 } : { rounds: 11, warmUps: 4 }), check });
  return {
    model: name,
    rows: rows.toLocaleString('en'),
    ...Object.fromEntries(
      Object.entries(times).map(([contestant, milliseconds]) => [contestant, figure(milliseconds)]),
    ),
    'native / opencl': ratio(times.native, times.opencl),
    ...(inJax && { 'jax-js / webgpu': ratio(times['jax-js'], times.webgpu) }),
  };
}

/** Single precision loses most digits where a row subtracts close numbers, so one row in a hundred may be far off. */
function agreeingMostly() {
  let first;
  return (result, name) => {
    const numbers = typeof result === 'number' ? [result] : result;
    first ??= numbers;
    const far = first.filter((right, at) => !(Math.abs(numbers[at] - right) <= 0.005 * Math.abs(right))).length;
    if (far > first.length / 100) throw new Error(`${name} is far off in ${far} of ${first.length} numbers.`);
  };
}

function price(rows) {
  const inputs = { spot: 100, seed: 7, i: range(rows) };
  const payoff = (spot, seed, i) => spot.mul(random.normal(seed, i).mul(0.2).sub(0.02).exp()).sub(100).max(0);
  const { graph, node } = modelOf(payoff, inputs);
  const mean = jax.jit((spot, key) =>
    np.maximum(spot.mul(np.exp(jax.random.normal(key, [rows]).mul(0.2).sub(0.02))).sub(100), 0).mean(),
  );
  const needsDoubles = rows > SINGLE_PRECISION_PATHS;
  const inJax = needsDoubles ? undefined : () => mean(arrayOf(100), jax.random.key(7)).jsAsync();
  return { name: "an option's price", rows, graph, output: node, inputs, reduce: 'mean', inJax, needsDoubles };
}

function fit(rows) {
  const inputs = { parameters: DECAY.parameters, x: columnOf(rows, 5), y: columnOf(rows, 1) };
  const { graph, first, node } = modelOf(DECAY.run, inputs);
  const inJax = jaxGradient(DECAY.inJax, DECAY.parameters, [inputs.x, inputs.y]);
  return { name: 'a gradient', rows, graph, output: gradient(graph, node, first), inputs, reduce: 'mean', inJax };
}

/** Here jax-js too takes its column from the host, and brings the result back. */
function functions(rows) {
  const inputs = { x: columnOf(rows, 10) };
  const { graph, node } = modelOf((x) => x.exp().add(x.sin()).add(x.log()), inputs);
  const three = jax.jit((x) => np.exp(x.ref).add(np.sin(x.ref)).add(np.log(x)));
  return { name: 'exp + sin + log', rows, graph, output: node, inputs, inJax: () => three(arrayOf(inputs.x)).data() };
}
