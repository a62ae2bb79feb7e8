import { execFileSync } from 'node:child_process';
import { numeric, type Real } from 'dagwright/devices';
import { describe, expect, test } from 'vitest';
import { erf, exactly, PI, Precise, Wide } from '../../../../scripts/coefficients/precise.js';
import { workingDevices } from '../../../../tests/drivers.js';
import { enginesOfDoubles, seeded } from '../fixtures/engines.js';
import { computeOn, firstDifference, graphOf } from '../fixtures/kernels.js';

const SAMPLES = Number(process.env.SAMPLES ?? 150);

const draw = seeded(1);
const signed = (size: number) => (draw() < 0.5 ? -size : size);
const between = (least: number, most: number) => () => least + (most - least) * draw();
const sized = (least: number, most: number) => () => 2 ** between(least, most)();
const oneOf =
  (...sources: (() => number)[]) =>
  () =>
    sources[Math.floor(draw() * sources.length)]();

const positive = oneOf(sized(-1074, 1024), sized(-8, 8), between(0, 3), () => 1 + signed(sized(-53, -1)()));
const any = () => signed(positive());
const withinOne = () => signed(oneOf(between(0, 1), sized(-60, 0), () => 1 - sized(-53, 0)())());

/** Of the doubles with this exponent, one that lies very near a multiple of π/2: a convergent of a continued fraction. */
function nearQuarterTurn(exponent: number): number {
  let rest = Wide.pow(2, exponent - 51)
    .div(PI)
    .mod(1)
    .toSignificantDigits(60);
  let [before, whole] = [0, 1];
  for (;;) {
    rest = new Precise(1).div(rest);
    const next = before + rest.floor().toNumber() * whole;
    if (next >= 2 ** 53) return whole * 2 ** (exponent - 52);
    [before, whole, rest] = [whole, next, rest.mod(1)];
  }
}
const angle = oneOf(any, sized(0, 30), () => nearQuarterTurn(Math.floor(oneOf(between(1, 30), between(30, 1023))())));

/** The sine or cosine, after whole quarter turns are taken off with all their digits. */
function circular(x: number, quartersAhead: number) {
  const wide = exactly(x, Wide);
  const quarters = wide.mul(2).div(PI).round();
  const rest = new Precise(wide.sub(quarters.mul(PI).div(2))).toSignificantDigits(50);
  const quadrant = (quarters.mod(4).toNumber() + 4 + quartersAhead) % 4;
  return (quadrant % 2 === 0 ? rest.sin() : rest.cos()).mul(quadrant < 2 ? 1 : -1);
}
const precisely = (valueOf: (x: any) => any) => (x: number) => valueOf(exactly(x));
/** A tiny operand is its own value to more digits than the formula would keep. */
const nearZero = (valueOf: (x: any) => any) => precisely((x) => (x.abs().lt(1e-22) ? x : valueOf(x)));
const saturating = (valueOf: (x: any) => any, from: number) => nearZero((x) => valueOf(x.clamp(-from, from)));
const arctangent = (x: any) => nearZero((y) => y.div(y.mul(y).add(1).sqrt().add(1)).atan().mul(2))(x);

/** The documented bound in ulps, where operands come from, and the true value. */
const FUNCTIONS: Record<string, [number, () => number | number[], (x: number, y: number) => any]> = {
  exp: [2, oneOf(between(-746, 709.7), () => signed(sized(-60, 4)())), precisely((x) => x.exp())],
  log: [1.5, positive, precisely((x) => x.ln())],
  sin: [2, angle, (x) => circular(x, 0)],
  cos: [2, angle, (x) => circular(x, 1)],
  pow: [
    1,
    () => [oneOf(positive, between(1.38, 1.44))()].flatMap((x) => [x, between(-740, 709)() / (Math.log(x) || 1)]),
    (x, y) => exactly(x).ln().mul(exactly(y)).exp(),
  ],
  tan: [4, angle, (x) => circular(x, 0).div(circular(x, 1))],
  tanh: [2, any, saturating((x) => x.tanh(), 30)],
  atan: [3, any, arctangent],
  atan2: [
    3,
    () => [any()].flatMap((y) => [y, oneOf(any, () => signed(y) * sized(-3, 0)() || 1)()]),
    (y, x) => {
      const ratio = exactly(y).div(exactly(x));
      const rest = ratio.abs().lt(1e-22) ? ratio : ratio.div(ratio.mul(ratio).add(1).sqrt().add(1)).atan().mul(2);
      return x > 0 ? rest : rest.add(PI.mul(Math.sign(y)));
    },
  ],
  asin: [3, withinOne, nearZero((x) => x.asin())],
  acos: [2, withinOne, precisely((x) => x.acos())],
  erf: [2, any, precisely((x) => erf(x.clamp(-7, 7)))],
  expm1: [4, oneOf(() => -positive(), between(0, 709), between(-1, 1)), saturating((x) => x.exp().sub(1), 710)],
  log1p: [2, oneOf(positive, withinOne), nearZero((x) => x.add(1).ln())],
};

const AWKWARD = [0, 1, 2, 3, 0.5, 10, Infinity, 5e-324, 1e-310, 1.7e308, 2 ** 53 - 1, 2 ** 53 + 2, 710, 746, 1074]
  .flatMap((size) => [size, -size])
  .concat(NaN);

const formulaOf = (name: string) => (x: any, y: Real) => x[name](y) as Real;
const plainOf = (name: string) => numeric({ name, run: formulaOf(name) }).run as (x: number, y: number) => number;
const ulpOf = (x: number) => 2 ** Math.max(Math.floor(Math.log2(Math.abs(x))) - 52, -1074);
const engines = await enginesOfDoubles('the tests of functions');

describe.each(Object.entries(FUNCTIONS))('%s', (name, [bound, source, trueValue]) => {
  const plain = plainOf(name);

  test(`is within ${bound} ulps over its whole range`, () => {
    for (let sample = 0; sample < SAMPLES; sample++) {
      const [x, y = 0] = [source()].flat();
      const right = trueValue(x, y);
      const error = exactly(plain(x, y))
        .sub(right)
        .abs()
        .div(exactly(ulpOf(right.toNumber())));
      expect(error.toNumber(), `${name}(${x}, ${y})`).toBeLessThan(bound);
    }
  });

  test('has the NaNs, infinities and zeros of Math', () => {
    const meaning = (Math as any)[name] ?? ((x: number) => (Math.abs(x) > 6 || !x ? Math.sign(x) : plain(x, 0)));
    for (const [x, y] of AWKWARD.flatMap((a) => AWKWARD.map((b) => [a, b]))) {
      const [actual, right] = [plain(x, y), meaning(x, y)];
      const isNear = right !== 0 && Number.isFinite(right) && Math.abs(actual - right) <= 3 * ulpOf(right);
      expect(isNear ? right : actual, `${name}(${x}, ${y})`).toBe(right);
    }
  });
});

test('every f64 device gives the bits of a plain call, whatever rows lie beside', async () => {
  const names = Object.keys(FUNCTIONS);
  const formula = (x: Real, y: Real) => names.map((name) => formulaOf(name)(x, y));
  // Whole blocks of usual operands, which take the short form of a function, and then the same among awkward ones.
  const usual = Array.from({ length: 256 }, between(0.01, 20));
  const x = Float64Array.from([
    ...usual,
    ...usual.flatMap((value) => [value, any()]),
    ...AWKWARD.flatMap(() => AWKWARD),
  ]);
  const y = x.map((_, row) => (row < 768 ? between(-9, 9)() : AWKWARD[Math.floor((row - 768) / AWKWARD.length)]));
  const { graph, node } = graphOf(formula, { x, y });
  const expected = names.map(plainOf).map((plain) => x.map((value, row) => plain(value, y[row])));
  for (const [device, engine] of engines) {
    const columns = (await engine.map(graph, node, { x, y })) as Float64Array[];
    names.forEach((name, at) => expect(firstDifference(columns[at], expected[at]), `${name} on ${device}`).toBe(-1));
  }
});

describe.each(await workingDevices('functions in single precision', ['webgpu']))('%s', (_, create) => {
  test('is within 1e-4 in every function', async () => {
    const names = Object.keys(FUNCTIONS);
    const x = new Float64Array(2000).map(() => Math.fround(signed(sized(-20, 4)())));
    const y = x.map(() => Math.fround(between(-3, 3)()));
    const { result } = await computeOn(create(), (a, b) => names.map((name) => formulaOf(name)(a, b)), { x, y });
    const isNear = (name: string, at: number) => {
      const plain = plainOf(name);
      return x.every((value, row) => {
        const right = plain(value, y[row]);
        const scale = name === 'tan' ? 1 + right ** 2 : Math.abs(right) + Number(/^(sin|cos|log)/.test(name));
        return Number.isNaN(right) || Math.abs(result[at][row] - right) <= 1e-4 * scale;
      });
    };
    expect(names.filter(isNear)).toEqual(names);
  });
});

test('a power that a double can hold is exact', () => {
  const pow = plainOf('pow');
  for (let base = 2n; base < 40n; base++) {
    for (let power = 0n; base ** power < 2n ** 53n; power++)
      expect(pow(-Number(base), Number(power))).toBe(Number((-base) ** power));
    expect(pow(Number(base * base), 0.5)).toBe(Number(base));
  }
  expect([pow(2, -1074), pow(2, 1023), pow(4, -0.5)]).toEqual([5e-324, 8.98846567431158e307, 0.5]);
});

test('exp 0 and cos 0 are 1, and no sine or cosine is beyond 1', () => {
  const [exp, sin, cos] = ['exp', 'sin', 'cos'].map(plainOf);
  expect([exp(0, 0), cos(0, 0), cos(1e-9, 0), sin(Math.PI / 2, 0), cos(Math.PI, 0)]).toEqual([1, 1, 1, 1, -1]);
  for (let sample = 0; sample < 2000; sample++) {
    const x = Math.floor(between(-99, 99)()) * (Math.PI / 2) + signed(sized(-40, -20)());
    expect(Math.max(Math.abs(sin(x, 0)), Math.abs(cos(x, 0)))).toBeLessThanOrEqual(1);
  }
});

test('the bits are the same where code may not be made from strings', () => {
  const script = `import { numeric, random } from 'dagwright/devices';
    const all = numeric({ name: 'all', run: (x) => [x.sin(), x.mul(1e20).cos(), x.pow(x), random.normal(1, x)] });
    console.log(String(all.run(0.3)));`;
  const outputOf = (...flags: string[]) =>
    execFileSync(process.execPath, [...flags, '--input-type=module', '--eval', script], { encoding: 'utf8' });
  expect(outputOf('--disallow-code-generation-from-strings')).toBe(outputOf());
});
