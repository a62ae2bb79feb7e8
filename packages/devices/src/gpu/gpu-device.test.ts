import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { createEngine } from 'dagwright';
import { js, loop, range, webgpu, type Real } from 'dagwright/devices';
import { describe, expect, test, vi } from 'vitest';
import { workingDevices } from '../../../../tests/drivers.js';
import { computeOn, firstDifference, formulaJob, graphOf, ramp } from '../fixtures/kernels.js';
import { parseAdapters } from '../webgpu/dawn-listing.js';
import type { Adapter, AdapterReport, Driver } from './driver.js';
import { GpuDevice } from './gpu-device.js';

const gpus = await workingDevices('the tests of GPU adapters', ['opencl', 'webgpu']);

/** Adapters that copy their one column, and note who got how many rows. */
function notingDriver(reports: Partial<AdapterReport>[], limits = { numbers: 1e6, rows: 1e6 }) {
  const windows: [string, number][] = [];
  const close = vi.fn();
  const adapters = reports.map(({ name = 'card', ...rest }): Adapter => ({
    report: { name, vendor: 'test', software: false, ...rest },
    open: async () => ({
      limits,
      close,
      build: async () => ({
        async run({ rows, columns, outputs, reduce }) {
          windows.push([name, rows]);
          if (reduce === undefined) for (const output of outputs) output.set(columns[0]);
        },
      }),
    }),
  }));
  const driver: Driver = { name: 'test', precision: 'f64', print: () => '', adapters: async () => adapters };
  return { driver, windows, close };
}

describe('adapters', () => {
  const MACHINE = [
    { name: 'Soft', software: true },
    { name: 'Old', reason: 'too old' },
    { name: 'Red' },
    { name: 'Green' },
  ];
  const { job, columns: inputs } = formulaJob((x) => x, { x: ramp(5) });

  test('each GPU is a lane that claims one, and a piece goes to the one that it holds', async () => {
    const { driver, windows } = notingDriver(MACHINE);
    const kernel = await new GpuDevice(driver, {}).compile(job);
    expect(kernel).toMatchObject({ lanes: 2, cost: { gpu: 1 } });
    await kernel.run({ inputs, outputs: [new Float64Array(5)], start: 0, end: 5, lane: 0, units: { gpu: [1] } });
    expect(windows.at(-1)).toEqual(['Green', 5]);
  });

  test('a piece holds the GPU that was chosen, though the first to be free is another', async () => {
    const { driver, windows } = notingDriver(MACHINE);
    const device = new GpuDevice(driver, { adapter: 'green' });
    const held: unknown[] = [];
    const compile: typeof device.compile = async (...args) => {
      const kernel = await device.compile(...args);
      return { ...kernel, run: (piece) => (held.push(piece.units.gpu), kernel.run(piece)) };
    };
    const watched = {
      name: 'test',
      precision: 'f64' as const,
      refusal: () => undefined,
      measure: () => device.measure(),
      compile,
    };
    const { graph, node } = graphOf((x) => x, { x: 1 });
    // On a machine that counts only one, that one must be meant.
    for (const gpu of [2, 1]) {
      await using engine = createEngine({ devices: [watched], resources: { gpu } });
      expect(await engine.map(graph, node, { x: ramp(5) })).toEqual(ramp(5));
    }
    expect([held, windows.at(-1)]).toEqual([
      [[1], [0]],
      ['Green', 5],
    ]);
  });

  test('of two that Dawn cannot tell apart, both count, and only the first is used', () => {
    const listing = [
      ['null', 'Null'],
      ['vulkan', 'RTX'],
      ['vulkan', 'RTX'],
      ['opengl', 'RTX'],
      ['vulkan', 'Arc'],
    ]
      .map(([backend, name]) => ` * backend: '${backend}', name: '${name}'`)
      .join('\n');
    expect(parseAdapters(listing).map(({ name, isOutOfReach }) => [name, isOutOfReach])).toEqual([
      ['RTX', false],
      ['RTX', true],
      ['Arc', false],
    ]);
  });

  test('one that is out of reach keeps its number', async () => {
    const { driver } = notingDriver([{}, { reason: 'a twin' }, {}]);
    const adapters = (await driver.adapters()).map((adapter, at) => ({ ...adapter, isOutOfReach: at === 1 }));
    const kernel = await new GpuDevice({ ...driver, adapters: async () => adapters }, {}).compile(job);
    expect(kernel).toMatchObject({ lanes: 2, units: { gpu: [0, 2] } });
  });

  test('a connection closes after its device and its last kernel, whichever is later', async () => {
    const { driver, close } = notingDriver([{}]);
    const device = new GpuDevice(driver, {});
    const kernels = [await device.compile(job), await device.compile(job)];
    await kernels[0].close();
    await kernels[0].close();
    await device.close();
    expect(close).not.toHaveBeenCalled();
    await kernels[1].close();
    expect(close).toHaveBeenCalledOnce();
    await (await device.compile(job)).close();
    await device.close();
    expect(close).toHaveBeenCalledTimes(2);
  });

  test('a software adapter claims cores instead', async () => {
    const kernel = await new GpuDevice(notingDriver(MACHINE).driver, { adapter: 'soft' }).compile(job);
    expect(kernel.cost).toEqual({ cpu: expect.any(Number) });
  });

  test('one that is unusable or unknown is refused with the list', async () => {
    for (const adapter of [1, 9, 'Blue']) {
      const compiling = new GpuDevice(notingDriver(MACHINE).driver, { adapter }).compile(job);
      await expect(compiling).rejects.toThrow(/1: "Old" \(too old\), 2: "Red" \(usable\)/);
    }
  });

  test.each([
    [{ numbers: 200, rows: 1e6 }, [100, 100, 50]],
    [{ numbers: 1e6, rows: 128 }, [128, 122]],
  ])('rows go in windows that fit the limits %o', async (limits, expected) => {
    const { driver, windows } = notingDriver([{}], limits);
    const { result } = await computeOn(new GpuDevice(driver, {}), (x) => [x, x], { x: ramp(250) });
    expect(windows.slice(1).map(([, rows]) => rows)).toEqual(expected);
    expect(result).toEqual([ramp(250), ramp(250)]);
  });

  test('a window that is reduced has whole groups, and an adapter that cannot hold one leaves that to the engine', async () => {
    const sum = { ...job, reduce: 'sum' as const };
    const small = await new GpuDevice(notingDriver([{}], { numbers: 511, rows: 1e6 }).driver, {}).compile(sum);
    expect(small).not.toHaveProperty('reduce');
    const { driver, windows } = notingDriver([{}], { numbers: 1500, rows: 1e6 });
    const kernel = await new GpuDevice(driver, {}).compile(sum);
    await kernel.reduce({ inputs: [0], outputs: [new Float64Array(5)], start: 0, end: 2560, lane: 0, units: {} });
    expect(windows.slice(1).map(([, rows]) => rows)).toEqual([1024, 1024, 512]);
  });

  test.each([
    [1, 2 ** 24],
    [1e6, 2 ** 18],
  ])('a range through a loop of up to %i steps goes in windows of %i rows', async (limit, rows) => {
    const { driver, windows } = notingDriver([{}], { numbers: Infinity, rows: Infinity });
    const looping = formulaJob((x: Real) => loop(x, { limit, next: (z) => z.mul(z) }), { x: ramp(1) }).job;
    const kernel = await new GpuDevice(driver, {}).compile({ ...looping, reduce: 'sum' });
    const outputs = [new Float64Array(2 ** 16)];
    await kernel.reduce({ inputs: [0], outputs, start: 0, end: 2 ** 25, lane: 0, units: {} });
    expect(windows[1]).toEqual(['card', rows]);
  });
});

test.each(gpus)('%s takes more rows than one launch of WebGPU can', async (_, create) => {
  const x = new Float64Array(65_535 * 64 + 3).map((_, row) => row);
  const { result } = await computeOn(create(), (a: Real) => a.add(1), { x });
  expect(
    firstDifference(
      result,
      x.map((row) => row + 1),
    ),
  ).toBe(-1);
});

test.each(gpus)(
  '%s goes on in one engine when another has closed it, and a closed kernel refuses',
  async (_, create) => {
    const device = create();
    const inputs = { x: ramp(4) };
    const { graph, node } = graphOf((x: Real) => x.mul(4), inputs);
    await using engine = createEngine({ devices: [device] });
    await engine.map(graph, node, inputs, { precision: 'f32' });
    await createEngine({ devices: [device] }).close();
    expect(await engine.map(graph, node, inputs, { precision: 'f32' })).toEqual(Float64Array.of(0, 1, 2, 3));

    const kernel = await device.compile(formulaJob((x) => x, inputs).job);
    await kernel.close();
    const piece = { inputs: [ramp(4)], outputs: [ramp(4)], start: 0, end: 4, lane: 0, units: {} };
    await expect(kernel.run(piece)).rejects.toMatchObject({ code: 'CLOSED' });
  },
);

describe.each(gpus)('%s, beside js(),', (_, create) => {
  async function both(formula, inputs, reductions) {
    const { graph, node } = graphOf(formula, inputs);
    const results = [];
    for (const device of [create(), js()]) {
      await using engine = createEngine({ devices: [device] });
      results.push(
        await Promise.all(reductions.map((reduce) => engine.map(graph, node, inputs, { reduce, precision: 'f32' }))),
      );
    }
    return results;
  }

  test('takes ranges among columns, and reduces several outputs', async () => {
    // The sum of a group stays a whole number below 2²⁴, so single precision is exact too.
    const rows = 20_007;
    const inputs = { i: range(rows), x: ramp(rows).map((_, row) => row % 97), k: 3, j: range(-9000, rows - 9000) };
    const formula = (i: Real, x: Real, k: Real, j: Real) => [i, x.mul(k).sub(j), k];
    const [results, expected] = await both(formula, inputs, [undefined, 'sum', 'min', 'max']);
    expect(results).toEqual(expected);
  });

  test('keeps NaN, the infinities and the sign of zero in a reduction', async () => {
    const x = [NaN, Infinity, -Infinity, -0].map((value) => new Float64Array(2048).with(777, value));
    const [results, expected] = await both((all: Real[]) => all, { x }, ['sum', 'min', 'max']);
    expect(results).toEqual(expected);
  });
});

test.each(gpus.filter(([name]) => name === 'opencl'))('%s keeps to a small limit on work groups', async () => {
  const script = `import { createEngine, Graph } from 'dagwright';
    import { opencl, range } from 'dagwright/devices';
    const [graph, engine] = [new Graph(), createEngine({ devices: [opencl()] })];
    console.log(String(await engine.map(graph, graph.input('i'), { i: range(1000) }, { reduce: 'sum' })));
    await engine.close();`;
  const env = { ...process.env, POCL_MAX_WORK_GROUP_SIZE: '32' };
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '--eval', script], { env });
  expect(stdout).toBe('499500\n');
});

describe.each(gpus.filter(([name]) => name === 'webgpu'))('%s', () => {
  test('gives one sum, though its first pieces of a costly graph are short', async () => {
    const costly = (x: Real) => loop(x, { limit: 1e5, while: (_, step) => step.lt(2), next: (z) => z.mul(1.1) });
    const inputs = { x: ramp(2048).map(Math.tan) };
    const { graph, node } = graphOf(costly, inputs);
    await using engine = createEngine({ devices: [webgpu()] });
    const sums = new Set();
    for (let call = 0; call < 4; call++)
      sums.add(await engine.map(graph, node, inputs, { reduce: 'sum', precision: 'f32' }));
    expect(sums.size).toBe(1);
  });

  test('keeps sin and cos within 1e-5 far outside ±π', async () => {
    const x = ramp(5001).map((part) => Math.fround((part - 0.5) * 2e4));
    const { result } = await computeOn(webgpu(), (a: Real) => [a.sin(), a.cos()], { x });
    const errors = x.map((a, row) => Math.hypot(result[0][row] - Math.sin(a), result[1][row] - Math.cos(a)));
    expect(Math.max(...errors)).toBeLessThan(1e-5);
  });
});
