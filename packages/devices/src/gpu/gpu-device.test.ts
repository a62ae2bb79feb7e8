import { webgpu, type Real } from 'dagwright/devices';
import { describe, expect, test } from 'vitest';
import { workingDevices } from '../../../../tests/drivers.js';
import { computeOn, firstDifference, formulaJob, ramp } from '../fixtures/kernels.js';
import type { Adapter, AdapterReport, Driver } from './driver.js';
import { GpuDevice } from './gpu-device.js';

const gpus = await workingDevices('the tests of GPU adapters', ['opencl', 'webgpu']);

/** Adapters that copy their one column, and note who got how many rows. */
function notingDriver(reports: Partial<AdapterReport>[], limits = { numbers: 1e6, rows: 1e6 }) {
  const windows: [string, number][] = [];
  const adapters = reports.map(({ name = 'card', ...rest }): Adapter => ({
    report: { name, vendor: 'test', software: false, ...rest },
    open: async () => ({
      limits,
      close() {},
      build: async () => ({
        async run({ rows, columns, outputs }) {
          windows.push([name, rows]);
          for (const output of outputs) output.set(columns[0]);
        },
      }),
    }),
  }));
  const driver: Driver = { name: 'test', precision: 'f64', print: () => '', adapters: async () => adapters };
  return { driver, windows };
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

describe.each(gpus.filter(([name]) => name === 'webgpu'))('%s', () => {
  test('keeps sin and cos within 1e-5 far outside ±π', async () => {
    const x = ramp(5001).map((part) => Math.fround((part - 0.5) * 2e4));
    const { result } = await computeOn(webgpu(), (a: Real) => [a.sin(), a.cos()], { x });
    const errors = x.map((a, row) => Math.hypot(result[0][row] - Math.sin(a), result[1][row] - Math.cos(a)));
    expect(Math.max(...errors)).toBeLessThan(1e-5);
  });
});
