// engine.map on the devices that use the CPU, beside the same arithmetic as one C loop.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { createEngine } from 'dagwright';
import { js, native, wasm } from 'dagwright/devices';
import { workingDevices } from '../../tests/drivers.js';
import { cLoop, closureLoop } from '../devices/baselines.js';
import { abcWorkload, randomWorkload } from '../devices/workloads.js';
import { figure, printTable, race, ratio } from '../measure.js';

/** The closures take a share of the rows, or they would take most of the time. */
const CLOSURE_SHARE = 50;
const ROUNDS = { rounds: 15, warmUps: 2 };

const PARTS = { 'one-core': oneCore, 'two-cores': twoCores, large };
const { values } = parseArgs({ options: { part: { type: 'string' } }, strict: false });

if ((await workingDevices('the benchmark of devices', ['native'])).length > 0) {
  const folder = mkdtempSync(join(tmpdir(), 'dagwright-bench-'));
  try {
    for (const [name, part] of Object.entries(PARTS)) if ((values.part ?? name) === name) await part(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

async function oneCore(cache) {
  const table = [];
  for (const workload of [
    await randomWorkload(1000, 16, 200_000),
    await randomWorkload(1000, 200, 200_000),
    await abcWorkload('AB→ABBB', 500_000),
    await abcWorkload('AB→ABBBBB', 25_000),
  ]) {
    const { name, program, columns, rows, operations } = workload;
    const [loop, closures] = [cLoop(program, cache), closureLoop(program)];
    const few = columns.map((column) => column.subarray(0, rows / CLOSURE_SHARE));
    const devices = { js: js(), wasm: wasm({ threads: 1 }), native: native({ threads: 1, cache }) };
    const times = await timeDevices(workload, devices, { c: () => loop(columns), closures: () => closures(few) });
    times.closures *= CLOSURE_SHARE;
    const each = (contestant) => figure((times[contestant] * 1e6) / rows / operations);
    table.push({
      graph: name,
      operations: operations.toLocaleString('en'),
      'gcc -O3': each('c'),
      ...Object.fromEntries(['closures', 'js', 'wasm', 'native'].map((contestant) => [contestant, each(contestant)])),
      'wasm / gcc': ratio(times.wasm, times.c),
      'closures / wasm': ratio(times.closures, times.wasm),
      'native / gcc': ratio(times.native, times.c),
    });
  }
  printTable('One core, in ns for each operation and row', table);
}

async function twoCores(cache) {
  const table = [];
  for (const workload of [
    await randomWorkload(1000, 200, 1_000_000),
    await abcWorkload('AB→ABBB', 1_000_000),
    await abcWorkload('AB→ABBBBB', 150_000),
  ]) {
    const times = await timeDevices(workload, {
      'wasm, 1': wasm({ threads: 1 }),
      'wasm, 2': wasm({ threads: 2 }),
      'native, 1': native({ threads: 1, cache }),
      'native, 2': native({ threads: 2, cache }),
    });
    const columnsFor = (name) => ({
      [`${name}, 1`]: figure(times[`${name}, 1`]),
      [`${name}, 2`]: figure(times[`${name}, 2`]),
      [`${name} gains`]: ratio(times[`${name}, 1`], times[`${name}, 2`]),
    });
    table.push({ graph: workload.name, rows: figure(workload.rows), ...columnsFor('wasm'), ...columnsFor('native') });
  }
  printTable('One thread and two, in ms', table);
}

async function large(cache) {
  const table = [];
  for (const reach of [16, 200]) {
    const [small, big] = [await randomWorkload(1000, reach, 200_000), await randomWorkload(20_000, reach, 10_000)];
    const ready = { wasm: await timeFirstRow(big, wasm()), native: await timeFirstRow(big, native({ cache })) };
    const engine = createEngine({ devices: [wasm({ threads: 1 })] });
    const checks = { small: checkerOf(small), big: checkerOf(big) };
    const times = await race(
      { small: mapping(engine, small), big: mapping(engine, big) },
      { ...ROUNDS, check: (result, name) => checks[name](result, name) },
    );
    await engine.close();
    table.push({
      graph: big.name,
      'wasm ready, ms': figure(ready.wasm),
      'native ready, ms': figure(ready.native),
      'native / wasm': ratio(ready.native, ready.wasm),
      'wasm for each node / at 1,000': ratio(
        times.big / big.operations / big.rows,
        times.small / small.operations / small.rows,
      ),
    });
  }
  printTable('A large graph', table);
}

function mapping(engine, { graph, output, inputs }) {
  return () => engine.map(graph, output, inputs);
}

async function timeDevices(workload, devices, others = {}) {
  const engines = Object.entries(devices).map(([name, device]) => [name, createEngine({ devices: [device] })]);
  const contestants = Object.fromEntries(engines.map(([name, engine]) => [name, mapping(engine, workload)]));
  const times = await race({ ...others, ...contestants }, { ...ROUNDS, check: checkerOf(workload) });
  await Promise.all(engines.map(([, engine]) => engine.close()));
  return times;
}

/** From a graph that was never traced, and a cache without it, to its first row. */
async function timeFirstRow(workload, device) {
  const { graph, output } = workload.build();
  const inputs = Object.fromEntries(
    Object.entries(workload.inputs).map(([name, column]) => [name, column.slice(0, 1)]),
  );
  const engine = createEngine({ devices: [device] });
  const start = performance.now();
  const result = await engine.map(graph, output, inputs);
  const milliseconds = performance.now() - start;
  checkerOf(workload)(result, device.name);
  await engine.close();
  return milliseconds;
}

/** Every result must have the bits of the longest one before it, starting from a few rows by closures. */
function checkerOf({ program, columns }) {
  let expected = closureLoop(program)(columns.map((column) => column.subarray(0, 100)));
  return (result, name) => {
    for (let row = 0; row < result.length; row++) {
      const isRight = Number.isFinite(result[row]) && (row >= expected.length || result[row] === expected[row]);
      if (!isRight) throw new Error(`${name} gave ${result[row]} in row ${row}, not ${expected[row]}.`);
    }
    if (result.length > expected.length) expected = result;
  };
}
