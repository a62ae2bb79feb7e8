import { compile } from 'dagwright';
import { js, loop, numeric, random, range, real, select, trace, type Real } from 'dagwright/devices';
import { expect, test } from 'vitest';
import { enginesOfDoubles } from '../fixtures/engines.js';
import { computeOn, formulaJob, graphOf } from '../fixtures/kernels.js';

const engines = await enginesOfDoubles('the tests of loops');
const taskOf = (run: (...args: any[]) => unknown) => numeric({ name: 'formula', run }) as any;

const collatz = (limit: number) => (start: Real) =>
  loop(
    { n: start, steps: 0 },
    {
      limit,
      while: ({ n }) => n.gt(1),
      next: ({ n }, step) => ({
        steps: step.add(1),
        n: select(n.div(2).floor().mul(2).eq(n), n.div(2), n.mul(3).add(1)),
      }),
    },
  );

function plainCollatz(n: number, limit: number) {
  let steps = 0;
  for (; steps < limit && n > 1; steps++) n = n % 2 === 0 ? n / 2 : 3 * n + 1;
  return { n, steps };
}

/** States that trade places, a loop in a loop, a function and a random number inside, and a loop on shared inputs alone. */
function tangled(i: Real, k: Real) {
  const shared = loop(k, { limit: 9, while: (x) => x.lt(100), next: (x) => x.mul(k) });
  return loop([i, shared, 0], {
    limit: 4,
    while: (_, step) => step.lt(i.sub(i.div(5).floor().mul(5))),
    next: ([a, b, sum], outer) => [
      b,
      a,
      loop(sum, { limit: 3, while: (_, inner) => inner.le(outer), next: (x, inner) => x.add(a.mul(inner).sin()) }).add(
        random.uniform(outer, i),
      ),
    ],
  });
}

function plainTangled(i: number) {
  const [sin, uniform] = [taskOf((x) => x.sin()).run, taskOf(random.uniform).run];
  let [a, b, sum] = [i, 243, 0];
  for (let outer = 0; outer < i % 5; outer++) {
    for (let inner = 0; inner <= Math.min(outer, 2); inner++) sum += sin(a * inner);
    [a, b, sum] = [b, a, sum + uniform(outer, i)];
  }
  return [a, b, sum];
}

test.each(engines)('on %s, each row stops by itself or at the limit', async (_, engine) => {
  const inputs = { i: range(101), k: 3 };
  const { graph, node } = graphOf((i, k) => [collatz(60)(i), tangled(i, k), collatz(0)(i).n], inputs);
  const [{ n, steps }, states, untouched] = (await engine.map(graph, node, inputs)) as any;
  const onOneRow = compile(graph, node);
  for (let i = 0; i < 101; i++) {
    const right = [plainCollatz(i, 60), plainTangled(i), i];
    expect([{ n: n[i], steps: steps[i] }, states.map((column: number[]) => column[i]), untouched[i]]).toEqual(right);
    expect(onOneRow({ i, k: 3 })).toEqual(right);
  }
});

test.each(engines)('on %s, a sum takes no term from a row that has stopped, and keeps its sign', async (_, engine) => {
  // The terms are infinite and then NaN once a row has stopped. The last sum is read by the one before it.
  const sums = (n: Real) =>
    loop([0, -0, 0, 0], {
      limit: 9,
      while: (__, step) => step.lt(n),
      next: ([roots, zeros, earlier, count], step) => [
        real(1).div(n.sub(step).sqrt()).add(roots),
        zeros.add(n.mul(-0)),
        earlier.add(count.mul(count)),
        count.add(1),
      ],
    });
  const inputs = { n: range(12) };
  const { graph, node } = graphOf(sums, inputs);
  const columns = (await engine.map(graph, node, inputs)) as Float64Array[];
  for (let n = 0; n < 12; n++) {
    let [roots, earlier, count] = [0, 0, 0];
    for (; count < Math.min(n, 9); count++) [roots, earlier] = [roots + 1 / Math.sqrt(n - count), earlier + count ** 2];
    expect(columns.map((column) => column[n])).toEqual([roots, -0, earlier, count]);
  }
});

test.each(engines)('on %s, a column serves functions after a loop that took no step', async (_, engine) => {
  const formula = (x: Real) => {
    const last = loop(x, { limit: 3, while: (y) => y.lt(0), next: (y) => y.pow(x) });
    return [last.pow(x), x.pow(last)];
  };
  const inputs = { x: Float64Array.of(2, 3) };
  const { graph, node } = graphOf(formula, inputs);
  expect(await engine.map(graph, node, inputs)).toEqual([Float64Array.of(4, 27), Float64Array.of(4, 27)]);
});

test('the two functions may hand each other a value within one step', () => {
  const root = taskOf((a) => {
    let miss: Real;
    return loop(a, {
      limit: 50,
      while: (x) => (miss = x.mul(x).sub(a)).abs().gt(1e-12),
      next: (x) => x.sub(miss.div(x.mul(2))),
    });
  });
  const halved = taskOf((a) => {
    let change = a;
    return loop(a, { limit: 50, while: () => change.gt(1), next: (x) => x.sub((change = x.div(2))) });
  });
  expect([root.run(2).toFixed(12), halved.run(12)]).toEqual([Math.SQRT2.toFixed(12), 0.75]);
});

test('a loop that is too long to unroll is refused at once', async () => {
  const tracing = trace(formulaJob(collatz(2 ** 24), { x: range(1) }).job);
  await expect(tracing).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED', message: expect.stringContaining('"limit"') });
});

test('code does not grow with the limit', async () => {
  const lengthFor = async (limit: number) =>
    (await computeOn(js(), collatz(limit), { x: Float64Array.of(27) })).source!.length;
  expect((await lengthFor(2 ** 24)) - (await lengthFor(10))).toBeLessThan(20);
});

test('a device of another package gets only the first operations', async () => {
  const formula = (i: Real, k: Real) => tangled(i, k).map((x) => x.tanh().erf().atan2(k));
  const { instructions } = await trace(formulaJob(formula, { i: range(1), k: 3 }).job);
  const known = 'input constant add sub mul div neg abs sqrt min max floor exp log sin cos pow ifLess ifAtMost ifEqual';
  expect(instructions.filter(({ operation }) => !known.split(' ').includes(operation))).toEqual([]);
});

test.each<[string, (x: any) => unknown, RegExp]>([
  ['a limit that is a Real', (x) => loop(x, { limit: x, next: (y) => y }), /plain whole number/],
  ['no limit', (x) => loop(x, { next: (y: Real) => y } as never), /"limit"/],
  [
    'a state that changes its shape',
    (x) => loop({ a: x }, { limit: 2, next: ({ a }) => ({ b: a }) as never }),
    /same shape/,
  ],
  ['a test that is a boolean', (x) => loop(x, { limit: 2, while: () => true as never, next: (y) => y }), /not true/],
  ['a Real from inside', (x) => [loop(x, { limit: 2, next: (y) => (x = y) }), x], /inside a loop/],
])('%s is refused', (_, run, message) => {
  expect(() => taskOf(run).run(1)).toThrow(
    expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringMatching(message) }),
  );
});
