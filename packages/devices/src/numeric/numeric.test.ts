import { execFileSync } from 'node:child_process';
import { isTask } from 'dagwright/core';
import { complex, numeric, real, select, type Complex, type Real } from 'dagwright/devices';
import { describe, expect, test, vi } from 'vitest';

const length = numeric({
  name: 'length',
  run: (p: { x: Real; y: Real }, scale: Real) => p.x.mul(p.x).add(p.y.mul(p.y)).sqrt().mul(scale),
});

const taskOf = (run: (...args: any[]) => unknown) => numeric({ name: 'formula', run }) as any;
const failure = (code: string, message: RegExp) =>
  expect.objectContaining({ code, message: expect.stringMatching(message) });

describe('a numeric task', () => {
  test('is a pure task on plain numbers', () => {
    expect([isTask(length), length.pure]).toEqual([true, true]);
    expect(length.run({ x: 3, y: 4 }, 2)).toBe(10);
  });

  test('has its operations as its effort and the bytes of its result as its size, unless it says otherwise', () => {
    expect([length.effort, length.size]).toEqual([5, 8]);
    const pair = taskOf(([a, b]) => ({ sum: a.add(b), range: [a.min(b), a.max(b)] }));
    expect([pair.effort, pair.size]).toEqual([3, 24]);
    expect(numeric({ name: 'given', effort: 0, size: 1, run: (x) => x.neg() })).toMatchObject({ effort: 0, size: 1 });
  });

  test('is traced once for each shape of arguments', () => {
    const run = vi.fn((terms: Real[]) => terms.reduce((a, b) => a.add(b)));
    const sum = taskOf(run);
    const lists = Array.from({ length: 20 }, (_, count) => Array.from({ length: count + 1 }, () => 2));
    for (const list of [...lists, ...lists]) expect(sum.run(list)).toBe(2 * list.length);
    expect(run).toHaveBeenCalledTimes(20);
  });

  test('sees each key of a record if it lists them, and ignores fields that it does not read', () => {
    const total = taskOf((record) => Object.values<Real>(record).reduce((a, b) => a.add(b)));
    expect([total.run({ a: 1 }), total.run({ a: 1 }), total.run({ a: 1, b: 2 })]).toEqual([1, 1, 3]);
    expect(length.run({ x: 3, y: 4, label: 'corner' } as any, 1)).toBe(5);
  });

  test('keeps odd field names as text', () => {
    const record = JSON.parse('{ "__proto__": 1, "a\\"b": 2, "*/": 3, "": 4, "${x}": 5 }');
    const double = taskOf((r) => Object.fromEntries(Object.entries<Real>(r).map(([key, x]) => [key, x.mul(2)])));
    const expected = Object.entries<number>(record).map(([key, x]) => [key, 2 * x]);
    for (let call = 0; call < 2; call++) expect(Object.entries(double.run(record))).toEqual(expected);
  });

  test('may be 50,000 operations deep', () => {
    const count = taskOf((x) => Array.from({ length: 50_000 }).reduce((total: any) => total.add(1), x));
    expect(count.run(1)).toBe(50_001);
  });

  test('may make 100,000 comparisons before it uses one', () => {
    const rank = taskOf((x) => Array.from({ length: 100_000 }, (_, edge) => x.gt(edge)).reduce((a, b) => a.add(b)));
    expect(rank.run(7.5)).toBe(8);
  });

  test('takes plain numbers as operands and results', () => {
    expect(taskOf((x) => [real(1).div(x), 7, select(x.lt(0), -1, 1)]).run(4)).toEqual([0.25, 7, 1]);
  });

  test('works where code may not be made from strings', () => {
    const script = `import { numeric } from 'dagwright/devices';
      const half = numeric({ name: 'half', run: (x) => x.div(2) });
      console.log(String([half.run(3), half.run(5)]));`;
    const flags = ['--disallow-code-generation-from-strings', '--input-type=module', '--eval', script];
    expect(execFileSync(process.execPath, flags, { encoding: 'utf8' })).toBe('1.5,2.5\n');
  });
});

describe('a mistake shows the right way', () => {
  test.each<[string, (a: any, b: any) => unknown]>([
    ['+', (a, b) => a + b],
    ['*', (a) => 2 * a],
    ['<', (a, b) => (a < b ? a : b)],
    ['Math', (a) => Math.sqrt(a)],
    ['?:', (a, b) => (a.lt(b) ? a : b)],
    ['"if" on an "and"', (a, b) => (a.gt(0).min(b.gt(0)) ? a : b)],
    ['&&', (a, b) => select(a.gt(0) && b.gt(0), a, b)],
  ])('a Real in %s', (_, run) => {
    const advice = /"formula".*a\.add\(b\).*select\(a\.lt\(b\), x, y\)/;
    expect(() => taskOf(run).run(1, 2)).toThrow(failure('INVALID_ARGUMENT', advice));
  });

  test.each<[string, (x: Real) => Real]>([
    ['a short body', (x) => x.sub(1)],
    ['a long body', (x) => Array.from({ length: 2000 }).reduce<Real>((y) => y.sub(1), x)],
  ])('a "while" on a Real, with %s', (_, step) => {
    const countDown = taskOf((x) => {
      while (x.gt(0)) x = step(x);
      return x;
    });
    expect(() => countDown.run(3)).toThrow(failure('INVALID_ARGUMENT', /"formula".*loop\(x, \{ limit/));
  });

  test('Math.random(), which works again afterwards', () => {
    const { random } = Math;
    expect(() => taskOf((x) => x.add(Math.random())).run(1)).toThrow(failure('INVALID_ARGUMENT', /random\.uniform/));
    expect(Math.random).toBe(random);
  });

  test('a missing field', () => {
    expect(() => length.run({ x: 3, Y: 4 } as any, 1)).toThrow(failure('MISSING_INPUT', /reads "y" of argument 1/));
  });

  test('an argument that is no number, even after calls that were right', () => {
    length.run({ x: 3, y: 4 }, 1);
    expect(() => length.run({ x: '3', y: 4 } as any, 1)).toThrow(failure('INVALID_ARGUMENT', /"x" of argument 1/));
    expect(() => length.run({ x: 3, y: 4 }, null as any)).toThrow(failure('INVALID_ARGUMENT', /argument 2/));
  });

  test('an argument that contains itself', () => {
    const loop: unknown[] = [];
    loop.push(loop);
    expect(() => taskOf((x) => x).run(loop)).toThrow(failure('INVALID_ARGUMENT', /contain itself/));
  });

  test('a result that is not made of Reals', () => {
    for (const run of [async (x: Real) => x, () => {}, () => ({ name: 'text' })]) {
      expect(() => taskOf(run).run(1)).toThrow(failure('INVALID_ARGUMENT', /Return Reals/));
    }
  });

  test('a Real that was kept from another call', () => {
    let kept: Real;
    taskOf((x) => (kept = x)).run(1);
    expect(() => taskOf((x) => x.add(kept)).run(1)).toThrow(failure('INVALID_ARGUMENT', /another call/));
  });

  test('a definition that is not one', () => {
    expect(() => numeric({ name: 'empty' } as any)).toThrow(failure('INVALID_ARGUMENT', /"run"/));
    expect(() => numeric({ name: 'x', run: () => 1, setup() {} } as any)).toThrow(
      failure('INVALID_ARGUMENT', /task\(\)/),
    );
  });
});

test('complex numbers are records of Reals', () => {
  const all = numeric({
    name: 'all',
    run: (a: Complex, b: Complex) => ({
      sum: complex.add(a, b),
      difference: complex.sub(a, b),
      product: complex.mul(a, b),
      quotient: complex.div(a, b),
      abs: complex.abs(b),
      euler: complex.exp(complex.of(0, Math.PI)).re,
    }),
  });
  expect(all.run({ re: 1, im: 2 }, { re: 3, im: -4 })).toEqual({
    sum: { re: 4, im: -2 },
    difference: { re: -2, im: 6 },
    product: { re: 11, im: 2 },
    quotient: { re: -0.2, im: 0.4 },
    abs: 5,
    euler: -1,
  });
});

test.each([1e160, 1e-170, 3e307, 2e-323])('complex numbers of size %d are divided and measured', (size) => {
  const z = { re: 3 * size, im: -4 * size };
  const all = taskOf((a) => [
    complex.div(a, a),
    complex.abs(a),
    complex.div(a, complex.of(0, 2)),
    complex.div(complex.of(1e-20), a),
  ]);
  const [one, length, turned, inverse] = all.run(z);
  expect(one).toEqual({ re: 1, im: 0 });
  expect([length / (5 * size), turned.re / (-2 * size)].map((ratio) => ratio.toFixed(14))).toEqual(
    Array(2).fill((1).toFixed(14)),
  );
  expect(inverse.im).toSatisfy((im: number) => Math.abs(im - 0.16e-20 / size) <= 1e-15 * im);
});
