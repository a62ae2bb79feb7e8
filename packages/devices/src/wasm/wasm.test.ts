import { execFile } from 'node:child_process';
import { setImmediate } from 'node:timers/promises';
import { promisify } from 'node:util';
import type { Kernel, Piece } from 'dagwright/core';
import { loop, wasm, type Real } from 'dagwright/devices';
import { expect, onTestFinished, test, vi } from 'vitest';
import { firstDifference, formulaJob, logistic, ramp } from '../fixtures/kernels.js';

const { formula, plain } = logistic(30);

/** Runs a piece until a thread takes it, which shows in a promise. */
async function untilOnThread(kernel: Kernel, piece: Piece): Promise<void> {
  const attempt = async () => {
    const running = kernel.run(piece);
    await running;
    return running !== undefined;
  };
  await vi.waitUntil(attempt, { timeout: 30_000, interval: 1 });
}

test('threads compute the same bits, for kernels that take turns on them', async () => {
  const device = wasm({ threads: 2 });
  onTestFinished(() => device.close?.());
  const x = ramp(600_001);
  const expected = x.map(plain);
  const jobs = [formulaJob(formula, { x }), formulaJob((a: Real, k: Real) => formula(a).mul(k), { x, k: -2 })];
  const kernels = await Promise.all(jobs.map(async ({ job }) => device.compile(job)));
  const outputs = jobs.map(() => new Float64Array(x.length));
  const piece = (which: number, lane: number): Piece => {
    const [start, end] = lane === 0 ? [0, 20_001] : [20_001, x.length];
    return { inputs: jobs[which].columns, outputs: [outputs[which]], start, end, lane, units: {} };
  };
  expect(kernels.map(({ lanes }) => lanes)).toEqual([2, 2]);
  for (const lane of [0, 1]) await untilOnThread(kernels[0], piece(0, lane));

  outputs[0].fill(0);
  await Promise.all(kernels.flatMap((kernel, which) => [0, 1].map(async (lane) => kernel.run(piece(which, lane)))));
  expect(firstDifference(outputs[0], expected)).toBe(-1);
  expect(
    firstDifference(
      outputs[1],
      expected.map((value) => value * -2),
    ),
  ).toBe(-1);
});

test('the calling thread takes a lane of a light kernel, and totals have the same bits on any lane', async () => {
  const device = wasm({ threads: 3 });
  onTestFinished(() => device.close?.());
  const { job, columns } = formulaJob((a: Real) => logistic(7).formula(a), { x: ramp(1200 * 512) });
  const whole = await device.compile({ ...job, reduce: 'sum' });
  const kernel = { ...whole, run: (piece: Piece) => whole.reduce!(piece) };
  const pieces = [0, 1, 2, 2].map((lane) => {
    return {
      inputs: columns,
      outputs: [new Float64Array(1199)],
      start: 512,
      end: 1200 * 512,
      lane,
      units: {},
    };
  });
  await kernel.run(pieces[3]);
  for (const lane of [0, 1]) await untilOnThread(kernel, pieces[lane]);
  for (const { outputs } of pieces.slice(0, 3)) outputs[0].fill(0);
  await Promise.all(pieces.slice(0, 3).map(async (piece) => kernel.run(piece)));
  for (const { outputs } of pieces) expect(firstDifference(outputs[0], pieces[3].outputs[0])).toBe(-1);
  expect(pieces[3].outputs[0].every((total) => total > 0)).toBe(true);
});

test("the calling thread takes a thread's last rows, for kernels and shared numbers that take turns", async () => {
  const device = wasm({ threads: 2 });
  onTestFinished(() => device.close?.());
  const light = logistic(7);
  const x = ramp(400_003);
  const expected = x.map(light.plain);
  // Their memories are laid out differently.
  const formulas = [
    (a: Real, k: Real) => [light.formula(a).mul(k)],
    (a: Real, k: Real) => [light.formula(a).mul(k), a],
  ];
  const kernels = await Promise.all(formulas.map(async (run) => device.compile(formulaJob(run, { x, k: 1 }).job)));
  const pieceOf = (which: number, k: number, lane: number, end = x.length): Piece => {
    const outputs = Array.from({ length: which + 1 }, () => new Float64Array(end));
    return { inputs: [x, k], outputs, start: 0, end, lane, units: {} };
  };
  await untilOnThread(kernels[0], pieceOf(0, 1, 0));
  const clock = vi.spyOn(performance, 'now').mockReturnValue(0);
  onTestFinished(() => clock.mockRestore());

  const rounds = Array.from({ length: 12 }, (_, round) => round + 1).map((k) => {
    const kernel = kernels[k % 2];
    return { k, kernel, pieces: [pieceOf(k % 2, k, 0), pieceOf(k % 2, -k, 1, kernel.grain! + 1)] };
  });
  const running = rounds.flatMap(({ kernel, pieces }) => pieces.map(async (piece) => kernel.run(piece)));
  // The event loop has not turned, so the thread cannot have been fed all that.
  const wrongRows = () =>
    rounds.map(({ k, pieces }) =>
      firstDifference(
        pieces[0].outputs[0],
        expected.map((value) => value * k),
      ),
    );
  expect(wrongRows()).toEqual(rounds.map(() => -1));
  await Promise.all(running);
  expect(wrongRows()).toEqual(rounds.map(() => -1));
});

test('threads read and write columns that lie inside larger buffers, shared or not', async () => {
  const device = wasm({ threads: 2 });
  onTestFinished(() => device.close?.());
  const x = ramp(300_001);
  const kernel = await device.compile(formulaJob(formula, { x }).job);
  for (const Kind of [ArrayBuffer, SharedArrayBuffer]) {
    const all = new Float64Array(new Kind(8 * (2 * x.length + 3))).fill(7);
    const [input, output] = [all.subarray(1, 1 + x.length), all.subarray(2 + x.length, -1)];
    input.set(x);
    const piece = { inputs: [input], outputs: [output], start: 0, end: x.length, lane: 0, units: {} };
    await untilOnThread(kernel, piece);
    output.fill(0);
    await kernel.run(piece);
    expect(firstDifference(all, Float64Array.from([7, ...x, 7, ...x.map(plain), 7]))).toBe(-1);
    await expect(kernel.run({ ...piece, outputs: [output.subarray(0, -1)] })).rejects.toThrow(RangeError);
  }
});

test('a thread does not keep the columns of its last piece alive', async () => {
  const device = wasm({ threads: 2 });
  onTestFinished(() => device.close?.());
  const kernel = await device.compile(formulaJob(formula, { x: ramp(1) }).job);
  const useOnce = async () => {
    const x = ramp(20_001);
    await untilOnThread(kernel, { inputs: [x], outputs: [x.slice()], start: 0, end: x.length, lane: 0, units: {} });
    return new WeakRef(x);
  };
  const column = await useOnce();
  await setImmediate();
  globalThis.gc!();
  expect(column.deref()).toBeUndefined();
});

test('a piece on a thread ends though the device is closed, as by another engine', async () => {
  const device = wasm({ threads: 2 });
  const x = ramp(20_001);
  const kernel = await device.compile(formulaJob(formula, { x }).job);
  const piece = { inputs: [x], outputs: [x.slice()], start: 0, end: x.length, lane: 0, units: {} };
  await untilOnThread(kernel, piece);
  piece.outputs[0].fill(0);
  await Promise.all([kernel.run(piece), device.close?.()]);
  expect(firstDifference(piece.outputs[0], x.map(plain))).toBe(-1);
});

test('a piece of a loop that takes far too long lets the event loop turn', async () => {
  const x = new Float64Array(5000).map((_, row) => row % 7);
  const counted = (a: Real) => loop(0, { limit: 1e6, while: (count) => count.lt(a), next: (count) => count.add(1) });
  const kernel = await wasm({ threads: 1 }).compile(formulaJob(counted, { x }).job);
  let time = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => (time += 1000));
  onTestFinished(() => clock.mockRestore());
  const output = new Float64Array(x.length).fill(-1);
  const running = kernel.run({ inputs: [x], outputs: [output], start: 0, end: x.length, lane: 0, units: {} });
  expect(output.at(-1)).toBe(-1);
  await running;
  expect(output).toEqual(x);
});

test('a kernel that only copies stays in the calling thread', async () => {
  const kernel = await wasm({ threads: 8 }).compile(formulaJob((a: Real) => a.add(1), { x: ramp(1) }).job);
  expect(kernel.lanes).toBe(1);
});

const SCRIPT = `
import { createEngine, Graph } from 'dagwright';
import { numeric } from 'dagwright/devices';
const graph = new Graph();
const run = (x) => Array.from({ length: 200 }).reduce((sum) => sum.add(1), x);
const node = graph.add(numeric({ name: 'count', run }), [graph.input('x')]);
const devices = new Set();
const engine = createEngine();
const onProgress = ({ device }) => devices.add(device);
const out = await engine.map(graph, node, { x: new Float64Array(Number(process.argv[1])) }, { onProgress });
console.log([...devices, out.every((value) => value === 200)].join());`;

const PERMISSION = process.allowedNodeEnvironmentFlags.has('--permission')
  ? '--permission'
  : '--experimental-permission';

test.each([
  ['lets the process end without being closed', [], 5e6, 'wasm'],
  ['does without threads where they are forbidden', [PERMISSION, '--allow-fs-read=*'], 5e6, 'wasm'],
  ['does without code from strings', ['--disallow-code-generation-from-strings'], 5e6, 'wasm'],
  ['is js() where there is no WebAssembly', ['--jitless'], 1000, 'js'],
])('the default device %s', async (_, flags, rows, device) => {
  const args = [...flags, '--input-type=module', '--eval', SCRIPT, String(rows)];
  expect((await promisify(execFile)(process.execPath, args)).stdout).toBe(`${device},true\n`);
});
