import { Graph } from 'dagwright';
import { js, native, numeric, opencl, random, range, wasm, type Real } from 'dagwright/devices';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { workingDevices } from '../../../../../tests/drivers.js';
import { ExactSum } from './exact-sum.js';
import { deviceThat, doubled, engineWith, graph } from './fixtures/doubling.js';

const REDUCTIONS = ['sum', 'mean', 'min', 'max'] as const;

const sumOf = (values: readonly number[], divisor = 1) => {
  const sum = new ExactSum();
  for (const value of values) sum.add(value);
  return sum.over(divisor);
};

describe('an exact sum', () => {
  test('is rounded once, as one addition or division is, whatever cancels around it', () => {
    const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
    const property = fc.property(finite, finite, fc.array(finite), fc.integer({ min: 1 }), (a, b, noise, divisor) => {
      const around = (...values: number[]) => [...noise, ...values, ...noise.map((value) => -value)];
      expect(sumOf(around(a, b)) + 0).toBe(a + b + 0);
      expect(sumOf(around(a, a * 2 ** -53)) + 0).toBe(a + a * 2 ** -53 + 0);
      expect(sumOf(around(a), divisor) + 0).toBe(a / divisor + 0);
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });

  test('is the same for a list as for its numbers one by one', () => {
    const number = fc.oneof(fc.double(), fc.double({ min: -9, max: 9 }), fc.constant(Number.MAX_VALUE));
    const property = fc.property(fc.array(number), (values) => {
      const largest = values.filter((value) => Number.isFinite(value) && Math.abs(value) > 1e-9);
      const sum = new ExactSum();
      sum.addAll(Float64Array.from(values));
      expect(sum.over(3)).toBe(sumOf(values, 3));
      // What is left shows the smallest digits.
      for (const value of largest) sum.add(-value);
      expect(sum.over(1)).toBe(sumOf([...values, ...largest.map((value) => -value)]));
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });

  test('holds millions of full digits, and what is not finite', () => {
    expect(sumOf(Array(3e6).fill(2 - 2 ** -52), 3e6)).toBe(2 - 2 ** -52);
    expect([sumOf([1, Infinity]), sumOf([-Infinity, Infinity]), sumOf([NaN, 1])]).toEqual([Infinity, NaN, NaN]);
  });
});

describe('reduce', () => {
  test('gives a number where there would be a column', async () => {
    const engine = engineWith();
    const results = REDUCTIONS.map((reduce) => engine.map(graph, [doubled, 'x'], { x: range(-3, 1002) }, { reduce }));
    expect(await Promise.all(results)).toEqual([
      [1_002_990, 501_495],
      [998, 499],
      [-6, -3],
      [2002, 1001],
    ]);
  });

  test('has an answer for no rows, one shared row, NaN and the zeros', async () => {
    const engine = engineWith();
    const all = (x: object | number) =>
      Promise.all(REDUCTIONS.map((reduce) => engine.map(graph, doubled, { x }, { reduce })));
    expect(await all(range(0))).toEqual([0, NaN, Infinity, -Infinity]);
    expect(await all(4)).toEqual([8, 8, 8, 8]);
    expect(await all(new Float64Array(2000).with(700, NaN))).toEqual([NaN, NaN, NaN, NaN]);
    expect(await all(new Float64Array(2000).with(700, -0))).toEqual([0, 0, -0, 0]);
  });

  test('gives the same bits on any devices and threads, in pieces of any size, and after a failure', async () => {
    const working = (await workingDevices('the tests of reductions', ['native', 'opencl'])).map(([name]) => name);
    const wild = new Graph();
    const run = (i: Real) => [1, 2].map((seed) => random.normal(seed, i).mul(random.uniform(3, i).mul(30).exp()));
    const node = wild.add(numeric({ name: 'wild', run }), [wild.input<number>('i')]);
    let pieces = 0;
    const choices = [
      [js()],
      ...[1, 2, 5].map((threads) => [wasm({ threads })]),
      ...(working.includes('native') ? [[native({ threads: 1 })], [native({ threads: 3 }), wasm()]] : []),
      ...(working.includes('opencl') ? [[opencl()]] : []),
      [deviceThat('odd', undefined, { grain: 77, lanes: 3 })],
      [deviceThat('failing', () => (++pieces === 4 ? Promise.reject(new Error()) : undefined), { grain: 7 }), wasm()],
    ];
    const results = [];
    for (const devices of choices) {
      const engine = engineWith({ devices, resources: { cpu: 5 } });
      const reduced = (reduce: 'sum' | 'min') => engine.map(wild, node, { i: range(5, 700_300) }, { reduce });
      results.push([await reduced('sum'), await reduced('min')]);
      await engine.close();
    }
    expect(results).toEqual(choices.map(() => results[0]));
  });

  test('is accurate over a billion rows, in memory that does not grow', async () => {
    const thirds = new Graph();
    const node = thirds.add(numeric({ name: 'thirds', run: (i: Real) => i.mul(1 / 3) }), [thirds.input<number>('i')]);
    const before = process.memoryUsage().external;
    let most = 0;
    const onProgress = () => (most = Math.max(most, process.memoryUsage().external));
    const sum = await engineWith().map(thirds, node, { i: range(1e9) }, { reduce: 'sum', onProgress });
    expect(Math.abs(sum / ((5e8 * 999_999_999) / 3) - 1)).toBeLessThan(4e-16);
    expect(most - before).toBeLessThan(100e6);
  });
});

describe('a range', () => {
  test('is a column like any other, also after it has been through JSON', async () => {
    const x = JSON.parse(JSON.stringify(range(2 ** 40, 2 ** 40 + 700_001)));
    const out = await engineWith({ devices: [js(), wasm()] }).map(graph, doubled, { x });
    expect([out.length, out.every((value, row) => value === 2 * (2 ** 40 + row))]).toEqual([700_001, true]);
  });

  test.each([[], [-1], [1.5], [3, 2], [0, 9, 2], ['3'], [3n], [2 ** 53]])('of %o is refused', (...bounds) => {
    expect(() => range(...(bounds as [number]))).toThrow(/range\(\) takes an end/);
  });

  test('that is too long for a column points to "reduce"', async () => {
    const expected = { code: 'LIMIT_EXCEEDED', message: expect.stringContaining('"reduce"') };
    await expect(engineWith().map(graph, doubled, { x: range(1e15) })).rejects.toMatchObject(expected);
  });
});
