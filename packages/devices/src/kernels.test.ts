import { select, type Real } from 'dagwright/devices';
import { describe, expect, test } from 'vitest';
import { workingDevices } from '../../../tests/drivers.js';
import { computeOn, firstDifference, formulaJob, ramp } from './fixtures/kernels.js';

const SOURCES: Record<string, RegExp> = {
  js: /Math\.sqrt\(/,
  wasm: /f64x2\.sqrt/,
  native: /#include <math\.h>[^]*sqrt\(/,
  opencl: /__kernel[^]*sqrt\(/,
  webgpu: /@compute[^]*sqrt\(/,
};

describe.each(await workingDevices('the tests of kernels'))('%s', (name, create) => {
  test('returns inputs, constants and one value twice, in the shape of the result, and shows its source', async () => {
    const key = '*/"; __proto__';
    const formula = (x: Real, k: Real) => ({ [key]: x.sqrt(), rest: [x, k, k.add(1), 7, x.sqrt()], none: [] });
    const { result, source } = await computeOn(create(), formula, { x: Float64Array.of(4, 16, 0.25), k: 2 });
    const columns = (...rows: number[][]) => rows.map((numbers) => Float64Array.from(numbers));
    const [roots, ...rest] = columns([2, 4, 0.5], [4, 16, 0.25], [2, 2, 2], [3, 3, 3], [7, 7, 7], [2, 4, 0.5]);
    expect(result).toEqual({ [key]: roots, rest, none: [] });
    expect(source).toMatch(SOURCES[name]);
    expect(source).not.toContain(key);
  });

  test('carries many values across the chunks of a long program', async () => {
    // Whole numbers below 2²⁴ throughout, so single precision is exact too.
    const count = 150;
    const formula = (x: Real) => {
      const terms = Array.from({ length: count }, (_, term) => x.add(term + 1));
      const forward = terms.reduce((sum, term) => sum.add(term));
      return [forward, terms.reduceRight((rest, term) => select(rest.gt(term), rest.sub(term), rest.add(3)), forward)];
    };
    const plain = (x: number) => {
      const terms = Array.from({ length: count }, (_, term) => x + term + 1);
      const forward = terms.reduce((sum, term) => sum + term);
      return [forward, terms.reduceRight((rest, term) => (rest > term ? rest - term : rest + 3), forward)];
    };
    const x = ramp(1024).map((part) => part * 1024 - 100);
    const { result } = await computeOn(create(), formula, { x });
    for (const output of [0, 1])
      expect(
        firstDifference(
          result[output],
          x.map((row) => plain(row)[output]),
        ),
      ).toBe(-1);
  });
});

describe.each(await workingDevices('the tests of totals', ['wasm', 'native']))('%s', (_, create) => {
  test.each([
    [1, 100],
    [2, 200],
    [300, 2],
    [1, 1100],
  ])('reduces %i columns to %i outputs in one long piece', async (width, outputs) => {
    const rows = 40 * 512;
    const x = Array.from({ length: width }, () => ramp(rows).map((_, row) => row));
    const formula = (all: Real[]) =>
      Array.from({ length: outputs }, (_, output) => all.reduce((a, b) => a.add(b)).add(output));
    const { job, columns: inputs } = formulaJob(formula, { x });
    const kernel = await create().compile({ ...job, reduce: 'sum' });
    const totals = Array.from({ length: outputs }, () => new Float64Array(40));
    await kernel.reduce({ inputs, outputs: totals, start: 0, end: rows, lane: 0, units: {} });
    await kernel.close?.();
    const rightTotal = (output: number, group: number) => 512 * (width * (512 * group + 255.5) + output);
    expect(
      totals.findIndex((column, output) => column.some((total, group) => total !== rightTotal(output, group))),
    ).toBe(-1);
    expect({ ...kernel }).not.toHaveProperty('reduce');
  });
});
