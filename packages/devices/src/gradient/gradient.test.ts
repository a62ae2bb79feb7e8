import { compile, createEngine, Graph, task, type Node } from 'dagwright';
import { gradient, loop, numeric, random, range, select, type Real } from 'dagwright/devices';
import { threads } from 'dagwright/transports';
import { describe, expect, onTestFinished, test } from 'vitest';
import { workingDevices } from '../../../../tests/drivers.js';
import { enginesOfDoubles, seeded } from '../fixtures/engines.js';

const engines = await enginesOfDoubles('the tests of gradients');
const taskOf = (run: (...args: any[]) => unknown, name = 'formula') => numeric({ name, run }) as any;
const failure = (code: string, message: RegExp) =>
  expect.objectContaining({ code, message: expect.stringMatching(message) });

/** A formula of one number, and its first so many derivatives. */
function derivativesOf(run: (x: Real) => Real, count: number) {
  const graph = new Graph();
  const x = graph.input<number>('x');
  const nodes: Node<number>[] = [graph.add(taskOf(run), [x])];
  while (nodes.length <= count) nodes.push(gradient(graph, nodes.at(-1)!, x));
  return (at: number) => compile(graph, nodes)({ x: at });
}

/** Each keeps operands of about 1 at about 1, and inside the domain of its function. */
const STEPS = Object.entries<(a: Real, b: Real, c: Real) => Real>({
  sum: (a, b, c) => a.add(b).sub(c).mul(0.5),
  product: (a, b) => a.mul(b).tanh(),
  quotient: (a, b) => a.div(b.mul(b).add(1)),
  roots: (a, b) => a.abs().add(0.5).sqrt().sub(b.neg().exp().log1p()),
  extremes: (a, b, c) => a.min(b.add(0.1)).max(c.sub(0.7)),
  waves: (a, b) => a.sin().mul(b.cos()).tan(),
  arcs: (a, b, c) =>
    a
      .erf()
      .mul(0.9)
      .asin()
      .sub(b.tanh().mul(0.9).acos().atan2(c.atan().add(2))),
  power: (a, b) => a.mul(a).add(0.5).pow(b.sin()).log().mul(0.2).expm1(),
  guarded: (a, b, c) => select(a.gt(0.1), a.sqrt().mul(b), select(b.lt(-0.1), b.neg().log(), c)),
  noisy: (a, b) => a.mul(random.normal(1, b.add(0.37).floor())).mul(0.5),
  settling: (a, b, c) =>
    loop([a, b, 1], {
      limit: 5,
      while: ([, , left]) => left.gt(c.sin().mul(0.4).add(0.5)),
      next: ([p, q, left]) => [q.mul(c).sin(), p.add(q).mul(0.5), left.mul(0.6)],
    })[0],
  nested: (a, b) =>
    loop(a, {
      limit: 2,
      next: (p, outer) => loop(b, { limit: 3, while: (_, inner) => inner.le(outer), next: (q) => q.mul(p).cos() }),
    }),
}).map(([name, run]) => taskOf(run, name));

function randomModel(seed: number) {
  const draw = seeded(seed);
  const graph = new Graph();
  const [parameters, x] = [graph.input<number[]>('parameters'), graph.input<number>('x')];
  const nodes: Node<number>[] = [x, ...[0, 1, 2].map((at) => graph.field(parameters, at))];
  const pick = <Item>(items: Item[]) => items[Math.floor(draw() * items.length)];
  for (let step = 0; step < 10; step++) nodes.push(graph.add(pick(STEPS), [nodes.at(-1)!, pick(nodes), pick(nodes)]));
  const slope = gradient(graph, nodes.at(-1)!, parameters);
  const outputs = [nodes.at(-1)!, slope, gradient(graph, graph.field(slope, 2), parameters)] as const;
  return { graph, outputs, point: () => ({ x: 2 * draw() - 1, parameters: [0, 1, 2].map(() => 2 * draw() - 1) }) };
}

describe('on random graphs', () => {
  test('first and second derivatives agree with finite differences', () => {
    let [compared, skipped] = [0, 0];
    for (let seed = 1; seed <= Number(process.env.SEEDS ?? 60); seed++) {
      const { graph, outputs, point } = randomModel(seed);
      const evaluate = compile(graph, outputs);
      for (const { x, parameters } of [point(), point()]) {
        const [value, slope, curvature] = evaluate({ x, parameters });
        for (const at of [0, 1, 2]) {
          const moved = (by: number) => evaluate({ x, parameters: parameters.with(at, parameters[at] + by) });
          const [[above, steeper], [below, flatter]] = [moved(1e-6), moved(-1e-6)];
          // A kink or a jump lies between the two sides.
          if (Math.abs(above + below - 2 * value) > 1e-9) skipped++;
          else {
            expect(slope[at], `seed ${seed}`).toBeCloseTo((above - below) / 2e-6, 6);
            expect(curvature[at], `seed ${seed}`).toBeCloseTo((steeper[2] - flatter[2]) / 2e-6, 5);
            compared += Number(slope[at] !== 0);
          }
        }
      }
    }
    expect(compared).toBeGreaterThan(50 * (skipped + 2));
  });

  test('engine.run and every f64 device give the bits of compile, and reduce alike', async () => {
    for (let seed = 1; seed <= Number(process.env.SEEDS ?? 2); seed++) {
      const { graph, outputs, point } = randomModel(seed);
      const { parameters } = point();
      const x = new Float64Array(530).map(() => point().x);
      const evaluate = compile(graph, outputs);
      const rows = Array.from(x, (value) => evaluate({ x: value, parameters }).flat());
      const result = await engines[0][1].run(graph, { inputs: { x: x[0], parameters }, outputs });
      expect(outputs.flatMap((node) => result.get<unknown>(node))).toEqual(rows[0]);
      const means = [];
      for (const [name, engine] of seed === 1 ? engines : engines.slice(0, -1)) {
        const columns = (await engine.map(graph, outputs, { x, parameters })).flat();
        expect(
          rows.map((_, row) => columns.map((column) => column[row])),
          `${name}, seed ${seed}`,
        ).toEqual(rows);
        means.push(await engine.map(graph, outputs, { x, parameters }, { reduce: 'mean' }));
        expect(means.at(-1), `${name}, seed ${seed}`).toEqual(means[0]);
      }
    }
  }, 180_000);
});

describe('a gradient', () => {
  test('has the shape of its parameters, with zeros for those that do not count', () => {
    const graph = new Graph();
    const [p, k, unused] = ['p', 'k', 'unused'].map((name) => graph.input(name));
    const loss = graph.add(
      taskOf(({ a, w }, scale) => a.mul(w[1]).mul(scale)),
      [p, k],
    );
    const slopes = [gradient(graph, loss as Node<number>, p), gradient(graph, loss.id, ['k', unused])];
    expect(compile(graph, slopes)({ p: { a: 2, w: [3, 5], b: 7 }, k: 10, unused: { c: 1 } })).toEqual([
      { a: 50, w: [0, 20], b: 0 },
      [10, { c: 0 }],
    ]);
  });

  test('by a field counts every way in which the loss reads it', () => {
    const graph = new Graph();
    const p = graph.input<{ w: number; file: string }>('p');
    const [whole, product] = [taskOf((q) => q.w.mul(q.w), 'whole'), taskOf((a, b) => a.mul(b), 'product')];
    const [w, twin] = [graph.field(p, 'w'), graph.field(p, 'w')];
    const data = graph.add((file) => file.length, [graph.field(p, 'file')]);
    const losses = [graph.add(whole, [p]), graph.add(product, [w, twin]), graph.add(product, [w, data]), twin];
    losses.push(graph.add(product, [losses[0], data]));
    const slopes = losses.map((loss) => gradient(graph, loss as Node<number>, w));
    expect(compile(graph, slopes)({ p: { w: 3, file: 'four' } })).toEqual([6, 6, 4, 1, 24]);
    for (const hidden of [graph.add((value) => value ** 2, [twin]), graph.add((all) => all.w ** 2, [p])]) {
      const loss = graph.add(product, [w, hidden]) as Node<number>;
      expect(() => gradient(graph, loss, w)).toThrow(/not numeric.*graph\.field/s);
    }
  });

  test('finds an id in its scope first', () => {
    const graph = new Graph();
    const [x, scale] = [graph.input<number>('x'), taskOf((a, b) => a.mul(b))];
    graph.add(scale, [x, 2], { id: 'loss' });
    const slope = graph.scope('inner', () => (graph.add(scale, [x, 5], { id: 'loss' }), gradient(graph, 'loss', 'x')));
    expect(compile(graph, slope)({ x: 1 })).toBe(5);
  });

  test('may be by a computed node, take data from any function, and run on an engine with threads', async () => {
    const engine = createEngine({
      transports: [threads({ tasks: new URL('../fixtures/model.js', import.meta.url), size: 1 })],
    });
    onTestFinished(() => engine.close());
    const { product } = await import('../fixtures/model.js');
    const graph = new Graph();
    const x = graph.input<number>('x');
    const [doubled, data] = [graph.add(product, [x, 2]), graph.add((value) => Math.round(value), [x])];
    const slope = gradient(graph, graph.add(product, [graph.add(product, [doubled, doubled]), data]), doubled);
    expect((await engine.run(graph, { inputs: { x: 2.75 } })).get(slope)).toBe(33);
    expect(await engine.map(graph, slope, { x: Float64Array.of(2.75, 1) })).toEqual(Float64Array.of(33, 4));
  });

  test.each<[string, (x: Real) => Real, number, number[]]>([
    ['a NaN on the side not taken', (x) => select(x.gt(0), x.sqrt().mul(x), x.mul(x)), -3, [9, -6, 2]],
    ['an infinite slope under a maximum', (x) => x.sqrt().max(1).add(x), 0, [1, 1, 0]],
    ['a residual of exactly zero in a choice', (x) => select(x.gt(0), x.sub(2).pow(2), 0), 2, [0, 0, 2]],
    ['a tie', (x) => x.min(1).add(x.max(1)), 1, [2, 1, 0]],
    [
      'a power of zero',
      (x) =>
        x
          .pow(3)
          .add(x.pow(0))
          .add(x.mul(0).pow(x.add(4))),
      0,
      [1, 0, 0],
    ],
    [
      'a loop that takes no step',
      (x) => loop(x, { limit: 9, while: (y) => y.gt(0), next: () => x.sqrt() }),
      -1,
      [-1, 1, 0],
    ],
    [
      'a NaN in a state that is not used',
      (x) => loop([x, x], { limit: 2, next: ([a]) => [a.mul(a), a.log()] })[0],
      -1,
      [1, -4, 12],
    ],
    ['the power zero of a tiny base', (x) => x.pow(0), 1e-320, [1, 0]],
    ['a random number that depends on it', (x) => x.add(random.normal(x, x).mul(0)), 2, [2, 1, 0]],
    ['a tiny angle', (x) => x.atan2(x.mul(0).add(2 ** -700)), 0, [0, 2 ** 700]],
  ])('is right at %s', (_, run, at, expected) => {
    expect(derivativesOf(run, expected.length - 1)(at).map((value) => value + 0)).toEqual(expected);
  });

  test('passes three times through a loop of a thousand steps', () => {
    const compound = (x: Real) => loop(1, { limit: 5000, while: (_, step) => step.lt(1000), next: (y) => y.mul(x) });
    expect(derivativesOf(compound, 3)(1)).toEqual([1, 1000, 1000 * 999, 1000 * 999 * 998]);
  });

  test.each(engines)('of a loop on shared inputs alone varies with the row, on %s', async (_, engine) => {
    const graph = new Graph();
    const k = graph.input<number>('k');
    const loss = graph.add(
      taskOf((a, i) => loop(1, { limit: 3, next: (y) => y.mul(a) }).mul(i)),
      [k, graph.input('i')],
    );
    expect(await engine.map(graph, gradient(graph, loss as never, k), { k: 2, i: range(3) })).toEqual(
      Float64Array.of(0, 12, 24),
    );
  });
});

describe.each(await workingDevices('gradients in single precision', ['webgpu']))('%s', (_, create) => {
  test('computes second derivatives through loops and choices', async () => {
    const engine = createEngine({ devices: [create()] });
    onTestFinished(() => engine.close());
    const graph = new Graph();
    const x = graph.input<number>('x');
    const slope = gradient(graph, graph.add(STEPS.at(-1), [graph.add(STEPS[8], [x, x, x]), x]), x);
    const [nodes, inputs] = [[slope, gradient(graph, slope, x)], { x: Float64Array.of(-0.75, 0, 0.5) }];
    const [single, double] = [
      await engine.map(graph, nodes, inputs, { precision: 'f32' }),
      await engines[0][1].map(graph, nodes, inputs),
    ];
    single.forEach((column, at) => column.forEach((value, row) => expect(value).toBeCloseTo(double[at][row], 4)));
  });
});

test('gradient explains what it cannot do', () => {
  const graph = new Graph();
  const x = graph.input<number>('x');
  const rounded = graph.add(task({ name: 'round', run: Math.round }), [x], { id: 'rounded' });
  expect(() => gradient(graph, rounded, x)).toThrow(failure('UNSUPPORTED', /"rounded".*numeric\(\)/));
  expect(() => gradient(graph, 'loss', x)).toThrow(failure('UNKNOWN_NODE', /"loss"/));
  const pair = graph.add(
    taskOf((a) => [a, a]),
    [x],
    { id: 'pair' },
  );
  expect(() => compile(graph, gradient(graph, pair as never, x))({ x: 1 })).toThrow(
    failure('INVALID_ARGUMENT', /"pair".*field/),
  );
  const first = gradient(graph, graph.field(x as any, 'a') as never, x);
  expect(() => compile(graph, first)({ x: { a: 1, name: 'b' } })).toThrow(
    failure('INVALID_ARGUMENT', /"x" to be a number/),
  );
  const long = (y: Real) => loop(y, { limit: 2 ** 24, while: (z) => z.lt(9), next: (z) => z.mul(z) });
  expect(() => derivativesOf(long, 1)(2)).toThrow(failure('LIMIT_EXCEEDED', /Lower the "limit"/));
});
