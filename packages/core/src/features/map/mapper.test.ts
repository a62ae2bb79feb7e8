import { Graph } from 'dagwright';
import { js, numeric, wasm, type Real } from 'dagwright/devices';
import { optimize, reduction } from 'dagwright/optimizers';
import { describe, expect, test } from 'vitest';
import { counting, deviceThat, doubled, engineWith, graph, isDoubled } from './fixtures/doubling.js';

const length = numeric({
  name: 'length',
  run: (p: { x: Real; y: Real }, scale: Real) => p.x.mul(p.x).add(p.y.mul(p.y)).sqrt().mul(scale),
});

function lengthGraph() {
  const lengths = new Graph();
  const node = lengths.add(length, [lengths.input<{ x: number; y: number }>('p'), lengths.input<number>('scale')]);
  return { lengths, node };
}

const column = (...rows: number[]) => Float64Array.from(rows);
const p = { x: column(3, 5, 8), y: column(4, 12, 15) };

describe('engine.map', () => {
  test('takes a column or a shared number for each input, in any mixture', async () => {
    const engine = engineWith();
    const { lengths, node } = lengthGraph();
    expect(await engine.map(lengths, node, { p, scale: 2 })).toEqual(column(10, 26, 34));
    expect(await engine.map(lengths, node, { p, scale: 3 })).toEqual(column(15, 39, 51));
    expect(await engine.map(lengths, node, { p: { y: 4, x: 3 }, scale: column(1, 2) })).toEqual(column(5, 10));
    expect(await engine.map(lengths, node, { p: { y: p.y, x: p.x }, scale: 1 })).toEqual(column(5, 13, 17));
    expect(await engine.map(lengths, node, { p: { x: 3, y: 4 }, scale: 1 })).toEqual(column(5));
  });

  test.each([0, 1, 2, 3, 31, 33, 513, 100_003])('computes %i rows', async (rows) => {
    for (const device of [js(), wasm()]) {
      const out = await engineWith({ devices: [device] }).map(graph, doubled, { x: counting(rows) });
      expect(isDoubled(out, rows), device.name).toBe(true);
    }
  });

  test('returns the shape of the value, and a tuple for a list of nodes or ids', async () => {
    const shapes = new Graph();
    const x = shapes.input<number>('x');
    const around = shapes.add(numeric({ name: 'around', run: (a: Real) => ({ near: [a.sub(1), a.add(1)] }) }), [x]);
    const near = { near: [column(0, 1), column(2, 3)] };
    expect(await engineWith().map(shapes, [around, 'x'], { x: column(1, 2) })).toEqual([near, column(1, 2)]);
  });

  test('needs only the inputs and tasks that the output needs, in a graph that has grown or was reduced', async () => {
    const engine = engineWith();
    const { lengths, node } = lengthGraph();
    await engine.map(lengths, node, { p, scale: 1 });
    lengths.add(String, [lengths.input('label')]);
    const twins = [0, 1].map(() => lengths.add(length, [{ x: node, y: 0 }, 2]));
    for (const version of [lengths, optimize(lengths, reduction())]) {
      expect(await engine.map(version, twins[1], { p, scale: 1 })).toEqual(column(10, 26, 34));
    }
  });

  test('compiles once for calls that follow or overlap, and closes the kernel with the engine', async () => {
    const device = deviceThat('counted');
    const engine = engineWith({ devices: [device] });
    const results = await Promise.all([5, 500, 50].map((rows) => engine.map(graph, doubled, { x: counting(rows) })));
    expect(results.map((out, call) => isDoubled(out, [5, 500, 50][call]))).toEqual([true, true, true]);
    await engine.map(graph, doubled, { x: counting(7) });
    expect(device.counts).toMatchObject({ compiled: 1, closed: 0 });
    await engine.close();
    expect(device.counts.closed).toBe(1);
    await expect(engine.map(graph, doubled, { x: 1 })).rejects.toMatchObject({ code: 'CLOSED' });
  });

  test('keeps only the most recent kernels', async () => {
    const device = deviceThat('counted');
    const engine = engineWith({ devices: [device] });
    for (let call = 0; call < 100; call++) {
      const { lengths, node } = lengthGraph();
      await engine.map(lengths, node, { p, scale: 1 });
    }
    expect(device.counts.compiled - device.counts.closed).toBe(32);
  });

  test('uses an f32 device only when asked to', async () => {
    const single = Object.assign(deviceThat('single'), { precision: 'f32' as const });
    await engineWith({ devices: [single, js()] }).map(graph, doubled, { x: counting(1000) });
    expect(single.counts.compiled).toBe(0);
    const engine = engineWith({ devices: [single] });
    await expect(engine.map(graph, doubled, { x: 1 })).rejects.toThrow(/"single".*precision: 'f32'/);
    expect(await engine.map(graph, doubled, { x: 1 }, { precision: 'f32' })).toEqual(column(2));
  });

  test('holds no more memory for many rows than for few', async () => {
    const engine = engineWith();
    const extraFor = async (rows: number) => {
      const x = new Float64Array(rows);
      let most = 0;
      globalThis.gc!();
      await new Promise(setImmediate);
      const before = process.memoryUsage().external;
      const onProgress = () => (most = Math.max(most, process.memoryUsage().external));
      await engine.map(graph, doubled, { x }, { onProgress });
      return most - before - x.byteLength;
    };
    await extraFor(1000);
    expect(await extraFor(8_000_000)).toBeLessThan(4_000_000);
  });
});

describe('engine.map explains', () => {
  test.each<[string, unknown, string, RegExp]>([
    [
      'columns of unequal length',
      { p: { x: p.x, y: column(1) }, scale: 1 },
      'INVALID_ARGUMENT',
      /"p.y" has 1 rows?, but "p.x" has 3/,
    ],
    ['a missing input', { p }, 'MISSING_INPUT', /"scale"/],
    ['a misspelt input', { p, scael: 1 }, 'MISSING_INPUT', /"scale".*"scael"/],
    ['an unknown input', { p, scale: 1, scales: 1 }, 'INVALID_ARGUMENT', /"scales".*"scale"/],
    ['a missing field', { p: { x: p.x }, scale: 1 }, 'MISSING_INPUT', /reads "y"/],
    ['a Float32Array', { p, scale: new Float32Array(3) }, 'INVALID_ARGUMENT', /"scale".*Float64Array/],
    ['an array for a column', { p, scale: [1, 2, 3] }, 'INVALID_ARGUMENT', /Float64Array/],
    ['arrays for fields', { p: { x: [1, 2], y: [1, 2] }, scale: 1 }, 'INVALID_ARGUMENT', /Float64Array/],
    ['a column for a record', { p: p.x, scale: 1 }, 'INVALID_ARGUMENT', /"length".*\(a number, a number\)/],
    ['a string', { p, scale: '2' }, 'INVALID_ARGUMENT', /"scale" is "2"/],
    ['inputs that have no names', p.x, 'INVALID_ARGUMENT', /by name/],
  ])('%s', async (_, inputs, code, message) => {
    const { lengths, node } = lengthGraph();
    const expected = { code, message: expect.stringMatching(message) };
    await expect(engineWith().map(lengths, node, inputs as never)).rejects.toMatchObject(expected);
  });

  test('an unknown node, a bad option, and having no device', async () => {
    await expect(engineWith().map(graph, 'nothing', { x: 1 })).rejects.toMatchObject({ code: 'UNKNOWN_NODE' });
    await expect(engineWith().map(graph, doubled, { x: 1 }, { precision: 'f16' as never })).rejects.toThrow(/"f64"/);
    await expect(engineWith({ devices: [] }).map(graph, doubled, { x: 1 })).rejects.toThrow(/needs a device/);
  });

  test.each([{ run: undefined }, { lanes: 0 }, { result: 3 }])('a kernel with %o, by its device', async (settings) => {
    const engine = engineWith({ devices: [deviceThat('odd', undefined, settings)] });
    const expected = { code: 'PLUGIN_FAULT', message: expect.stringContaining('"odd"') };
    await expect(engine.map(graph, doubled, { x: 1 })).rejects.toMatchObject(expected);
  });
});
