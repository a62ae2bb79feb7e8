import { compile, createEngine, Graph, type EngineOptions } from 'dagwright';
import { js, mapTask, numeric, range, type Real } from 'dagwright/devices';
import { readGraph, writeGraph } from 'dagwright/formats';
import { memoryStore } from 'dagwright/stores';
import { tcp, threads } from 'dagwright/transports';
import { expect, onTestFinished, test, vi } from 'vitest';
import { spawnWorker } from '../../../tests/worker-process.js';
import * as model from './fixtures/model.js';

const tasks = new URL('./fixtures/model.js', import.meta.url);

function engineWith(options: EngineOptions = {}) {
  const engine = createEngine(options);
  onTestFinished(() => engine.close());
  return engine;
}

function spread(pinOf: (part: number) => string | undefined = () => undefined) {
  const graph = new Graph();
  const parts = [0, 1, 2, 3].map((part) =>
    graph.add(model.price, [{ spot: 100, seed: 7, i: range(part * 1e5, (part + 1) * 1e5) }], { pin: pinOf(part) }),
  );
  return { graph, parts, mean: graph.add(model.average, [parts]) };
}

test('a model spread over two worker processes, or over threads, gives the local result', async () => {
  const workers = await Promise.all(['a', 'b'].map((name) => spawnWorker({ tasks, name, token: 'test' })));
  onTestFinished(async () => {
    for (const worker of workers) await worker.kill();
  });
  const local = engineWith();
  const { graph, parts, mean } = spread((part) => 'ab'[part % 2]);
  const cluster = engineWith({ transports: [tcp({ workers: workers.map(({ address }) => address), token: 'test' })] });
  const result = await cluster.run(graph);
  expect(parts.map(({ id }) => result.allocations.get(id))).toEqual(['a/1', 'b/1', 'a/1', 'b/1']);

  const unpinned = spread();
  for (const engine of [local, engineWith({ transports: [threads({ tasks, size: 2 })] })])
    expect((await engine.run(unpinned.graph)).get(unpinned.mean)).toEqual(result.get(mean));
  const whole = await local.map(model.graph, model.outputs, { spot: 100, seed: 7, i: range(4e5) }, { reduce: 'mean' });
  // Black and Scholes give 7.9656 and 0.5398.
  [7.9656, 0.5398].forEach((exact, at) => {
    expect(result.get(mean)[at]).toBeCloseTo(whole[at], 13);
    expect(whole[at] / exact).toBeCloseTo(1, 2);
  });

  const inputs = { spot: Float64Array.of(90, 150, 200), seed: 1, i: range(3) };
  expect(await cluster.call(model.paths, [inputs])).toEqual(await model.paths.run(inputs));
});

test('it runs under compile, and from a graph file', async () => {
  const { graph, mean } = spread();
  const expected = await Promise.resolve(compile(graph, mean)());
  const { graph: read } = await readGraph(writeGraph(graph), { tasks: model });
  expect((await engineWith().run(read)).get(mean.id)).toEqual(expected);
});

test('a stored result is reused until the range, a constant, a formula or the reduction changes', async () => {
  const engine = engineWith({ store: memoryStore() });
  const isReused = async ({ end = 9, factor = 2, run = (x: Real, k: Real) => x.mul(k), reduce = 'sum' as const }) => {
    const inner = new Graph();
    const output = inner.add(numeric({ name: 'scale', run }), [inner.input<number>('i'), factor]);
    const graph = new Graph();
    const node = graph.add(mapTask({ name: 'model', graph: inner, output, reduce }), [{ i: range(end) }]);
    return (await engine.run(graph)).reused.has(node.id);
  };
  const changes = [{}, { end: 10 }, { factor: 3 }, { run: (x: Real, k: Real) => x.add(k) }, { reduce: 'max' as never }];
  for (const expected of [false, true]) for (const change of changes) expect(await isReused(change)).toBe(expected);
});

test('a constant or a function that it cannot describe is never taken for another', async () => {
  class Factor {
    #value: number;
    constructor(value: number) {
      this.#value = value;
    }
    double() {
      this.#value *= 2;
    }
    times(x: number) {
      return this.#value * x;
    }
  }
  const engine = engineWith({ store: memoryStore() });
  const sumOf = async (run: (x: number, factor: Factor) => number, factor?: Factor) => {
    const [inner, graph] = [new Graph(), new Graph()];
    const output = inner.add(run as any, [inner.input('i'), factor]);
    const node = graph.add(mapTask({ name: 'model', graph: inner, output, reduce: 'sum' }), [{ i: range(4) }]);
    return (await engine.run(graph)).get(node);
  };
  const [first, second] = [new Factor(2), new Factor(3)];
  for (const factor of [first, second, first]) {
    factor.double();
    expect(await sumOf((x, by) => by.times(x), factor)).toBe(factor.times(6));
    expect(await sumOf(factor.times.bind(factor))).toBe(factor.times(6));
  }
});

test('the tasks of its graph share what it claims', async () => {
  const graph = new Graph();
  const output = graph.add((x) => x, [graph.input<number>('i')], { cost: { db: 1 } });
  const lookUp = mapTask({ name: 'lookUp', graph, output, reduce: 'sum', cost: { db: 1 } });
  expect(await engineWith({ resources: { db: 1 } }).call(lookUp, [{ i: range(4) }])).toBe(6);
});

test('it is retried, stops with its run, and closes its devices with the engine', async () => {
  const close = vi.fn();
  const build = vi.fn((job) => js().compile(job)).mockRejectedValueOnce(new Error('reset'));
  const devices = () => [{ ...js(), compile: build, close }];
  const price = mapTask({
    name: 'price',
    graph: model.graph,
    output: model.outputs,
    reduce: 'sum',
    retries: 1,
    devices,
  });
  const engine = createEngine();
  expect(await engine.call(price, [{ spot: 0, seed: 1, i: range(9) }])).toEqual([0, 0]);
  const endless = engine.call(price, [{ spot: 1, seed: 1, i: range(1e15) }], { signal: AbortSignal.timeout(20) });
  await expect(endless).rejects.toMatchObject({ code: 'ABORTED' });
  await engine.close();
  expect([build.mock.calls.length, close.mock.calls.length]).toEqual([2, 1]);
});

test.each<[object, string, RegExp]>([
  [{ graph: undefined }, 'INVALID_ARGUMENT', /name, graph, output/],
  [{ output: 'nothing' }, 'UNKNOWN_NODE', /"nothing"/],
  [{ reduce: 'median' }, 'INVALID_ARGUMENT', /"mean"/],
  [{ devices: [] }, 'INVALID_ARGUMENT', /a function that makes them/],
  [{ setup: String }, 'INVALID_ARGUMENT', /"setup"/],
])('a definition with %o is refused', (change, code, message) => {
  expect(() => mapTask({ name: 'price', graph: model.graph, output: model.outputs, ...change })).toThrow(
    expect.objectContaining({ code, message: expect.stringMatching(message) }),
  );
});
