import { createEngine } from 'dagwright';
import { numeric, random, range, type Real } from 'dagwright/devices';
import { describe, expect, onTestFinished, test } from 'vitest';
import { workingDevices } from '../../../../tests/drivers.js';
import { enginesOfDoubles } from '../fixtures/engines.js';
import { graphOf } from '../fixtures/kernels.js';
import { INTEGERS, threefry } from '../functions/threefry.js';

/** Counter, key and result, as Random123 publishes them for threefry2x32 with 20 rounds. */
const VECTORS = [
  ['0000000000000000', '0000000000000000', '6b20015999ba4efe'],
  ['243f6a8885a308d3', '13198a2e03707344', 'c4923a9c483df7a0'],
  ['ffffffffffffffff', 'ffffffffffffffff', '1cb996fcbb002be7'],
];

const wordsOf = (hex: string) => [0, 4].map((at) => Buffer.from(hex, 'hex').readInt32BE(at)) as [number, number];
const doubleOf = (hex: string) => Buffer.from(hex, 'hex').readDoubleBE();

const engines = await enginesOfDoubles('the tests of random numbers');
const uniform = numeric({ name: 'uniform', run: (seed: Real, i: Real) => random.uniform(seed, i) });
const both = (seed: Real, i: Real) => [random.uniform(seed, i), random.normal(seed, i)];

test.each(VECTORS)('the generator gives its test vector for %s', (counter, key, result) => {
  expect(threefry(INTEGERS, wordsOf(key), wordsOf(counter))).toEqual(wordsOf(result));
});

test.each(engines)('%s gives the test vectors, and the bits of a plain call for any numbers', async (_, engine) => {
  const odd = [-0, 1, -1, 0.1, 2 ** 53, 1.7e308, 5e-324, -3e-310, 2 ** -1022, Infinity, NaN];
  const finite = VECTORS.slice(0, 2);
  const seed = Float64Array.from([...finite.map(([, key]) => doubleOf(key)), ...odd, ...odd.map(() => 7)]);
  const i = Float64Array.from([...finite.map(([counter]) => doubleOf(counter)), ...odd.map(() => 0), ...odd]);
  const { graph, node } = graphOf(both, { seed, i });
  const [uniforms, normals] = (await engine.map(graph, node, { seed, i })) as Float64Array[];
  expect([...uniforms.subarray(0, 2)]).toEqual(
    finite.map(([, , hex]) => (parseInt(hex.slice(0, 13), 16) + 0.5) / 2 ** 52),
  );
  const plain = numeric({ name: 'both', run: both });
  expect(Array.from(seed, (_, row) => [uniforms[row], normals[row]])).toEqual(
    Array.from(seed, (value, row) => plain.run(value, i[row])),
  );
});

test('−0 counts as 0, and what is not finite gives NaN', () => {
  expect(uniform.run(-0, -0)).toBe(uniform.run(0, 0));
  expect([uniform.run(NaN, 1), uniform.run(1, -Infinity)]).toEqual([NaN, NaN]);
});

test('numbers have their moments, and neighbours in seed or counter are unrelated', async () => {
  const [[, engine]] = engines.slice(1);
  const inputs = { seed: 3, i: range(4e6) };
  const { graph, node } = graphOf((seed: Real, i: Real) => {
    const [u, z] = both(seed, i);
    const beside = [random.normal(seed.add(1), i), random.normal(seed, i.add(1)), random.normal(i, seed)];
    const miss = z.div(Math.SQRT2).erf().add(1).mul(0.5).sub(u).abs();
    return [u, u.mul(u), z, z.mul(z), z.pow(4), z.gt(3), ...beside.map((other) => other.mul(z)), miss.gt(5e-16)];
  }, inputs);
  const means = (await engine.map(graph, node, inputs, { reduce: 'mean' })) as number[];
  const deviations = [0.29, 0.3, 1, 1.42, 9.8, 0.037, 1, 1, 1, 0];
  [1 / 2, 1 / 3, 0, 1, 3, 0.00135, 0, 0, 0, 0].forEach((mean, at) =>
    expect(Math.abs(means[at] - mean), `moment ${at}`).toBeLessThanOrEqual((4 * deviations[at]) / 2000),
  );
});

describe.each(await workingDevices('random numbers in single precision', ['webgpu']))('%s', (_, create) => {
  test('gives the first bits of the same numbers, and refuses a counter that it would round', async () => {
    const engine = createEngine({ devices: [create()] });
    onTestFinished(() => engine.close());
    const { graph, node } = graphOf(both, { seed: 0, i: 0 });
    const map = (i: unknown) => engine.map(graph, node, { seed: -5, i } as never, { precision: 'f32' }) as Promise<any>;
    const [uniforms, normals] = await map(range(2 ** 24 - 500, 2 ** 24));
    for (let row = 0; row < 500; row++) {
      const [u, z] = numeric({ name: 'both', run: both }).run(-5, 2 ** 24 - 500 + row) as number[];
      expect([Math.abs(uniforms[row] - u) < 2 ** -23, Math.abs(normals[row] - z) < 1e-4]).toEqual([true, true]);
    }
    await expect(map(range(2 ** 24 - 1, 2 ** 24 + 2))).rejects.toMatchObject({ code: 'UNSUPPORTED' });
  });
});
