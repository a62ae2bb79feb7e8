import { compile, Graph, task, type Node, type PlacedRows } from 'dagwright';
import type { Device, DeviceSpeed } from 'dagwright/core';
import { js, numeric, range, wasm, type Real } from 'dagwright/devices';
import { readGraph, writeGraph } from 'dagwright/formats';
import { optimize, reduction } from 'dagwright/optimizers';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { counting, deviceThat, engineWith } from './fixtures/doubling.js';

const mix = numeric({ name: 'mix', run: (a: Real, b: Real) => a.mul(0.75).sub(b.sin()) });
const pair = numeric({ name: 'pair', run: (a: Real, b: Real) => ({ low: a.min(b), all: [a, b] }) });
const round = task({ name: 'round', run: (a: number, b: number) => Math.round(a + b) });
const named = (name: string, more: Partial<Device> = {}): Device => ({ ...js(), name, ...more });
const failure = (code: string, message: RegExp) => ({ code, message: expect.stringMatching(message) });

/** For each part, its nodes and the devices that had rows of it. */
async function placementOf(engine: ReturnType<typeof engineWith>, graph: Graph, output: Node, rows = 10) {
  let placed: PlacedRows[] = [];
  await engine.map(graph, output, { x: range(rows), k: 2 }, { reduce: 'sum', onPlacement: (all) => (placed = all) });
  return placed.map(({ nodes, device, rows: count }) => `${nodes.join('+')} on ${device}: ${count}`);
}

function chainOf(...options: object[]) {
  const graph = new Graph();
  const [x, k] = [graph.input<number>('x'), graph.input<number>('k')];
  const last = options.reduce<Node<number>>(
    (node, own, at) => graph.add(mix, [node, k], { id: 'abcd'[at], ...own }),
    x,
  );
  return { graph, last, k };
}

test('a graph that is cut anywhere gives the rows and totals of its plain calls, and a node runs where it says', async () => {
  const engine = engineWith({ devices: [wasm(), named('one'), named('two')] });
  const step = fc.record({
    kind: fc.constantFrom('numeric', 'numeric', 'record', 'function', 'task', 'text'),
    device: fc.constantFrom(undefined, undefined, 'one', 'two'),
    from: fc.tuple(fc.nat(5), fc.nat(9)),
  });
  const cases = fc.tuple(fc.array(step, { minLength: 1, maxLength: 8 }), fc.constantFrom(1, 700, 2600), fc.nat(9));
  const property = fc.asyncProperty(cases, async ([steps, rows, other]) => {
    const graph = new Graph();
    const p = graph.input<{ x: number; i: number }>('p');
    const nodes = [graph.input<number>('k'), graph.field(p, 'i'), graph.field(p, 'x')];
    const back = (count: number) => nodes[nodes.length - 1 - (count % nodes.length)];
    for (const { kind, device, from } of steps) {
      const [a, b] = from.map(back);
      if (kind === 'numeric') nodes.push(graph.add(mix, [a, b], { device }));
      else if (kind === 'record') nodes.push(graph.field(graph.add(pair, [a, b], { device }), 'low'));
      else if (kind === 'task') nodes.push(graph.add(round, [a, b]));
      else if (kind === 'function')
        nodes.push(
          graph.field(
            graph.add((both, at) => ({ n: both.a - at.i, label: 'x' }), [{ a }, p]),
            'n',
          ),
        );
      else nodes.push(graph.add((text) => text.length, [graph.add((value) => String(value), [a])]));
    }
    const outputs = [back(0), back(other)];
    const inputs = { p: { x: counting(rows).map(Math.cos), i: range(rows) }, k: 3 };
    const onPlacement = vi.fn();
    const columns = await engine.map(graph, outputs, inputs, { onPlacement });
    const evaluate = compile(graph, outputs);
    const needed = graph.subgraph(outputs);
    for (const row of new Set([0, rows >> 1, rows - 1])) {
      const given = Object.entries({ p: { x: Math.cos(row), i: row }, k: 3 }).filter(([name]) => needed.has(name));
      expect(columns.map((column) => column[row])).toEqual(evaluate(Object.fromEntries(given)));
    }
    const whole = new Graph();
    const sums = await engine.map(whole, whole.input('columns'), { columns }, { reduce: 'sum' });
    expect(await engine.map(graph, outputs, inputs, { reduce: 'sum' })).toEqual(sums);
    for (const { nodes: ids, device } of onPlacement.mock.calls[0][0] as PlacedRows[])
      for (const id of ids) expect(graph.view().overrides(graph.view().find(id))?.device ?? device).toBe(device);
  });
  await fc.assert(property, { seed: 1, numRuns: 80 });
});

describe('a node with a device', () => {
  test('shares a kernel with its neighbours there, and with what is the same in all rows', async () => {
    const { graph, last, k } = chainOf({ device: 'one' }, { device: 'one' }, { device: 'two' });
    const end = graph.add(mix, [last, graph.add(mix, [k, k], { id: 'shared' })], { id: 'end', device: 'two' });
    const engine = engineWith({ devices: [named('one'), named('two')] });
    expect(await placementOf(engine, graph, end, 900_000)).toEqual([
      'a+b on one: 900000',
      'c+shared+end on two: 900000',
    ]);
  });

  test('draws a light neighbour to it, and leaves a heavy one open to a faster device, by their measured speeds', async () => {
    const measuring = (operations: number) => vi.fn((): DeviceSpeed => ({ operations, upload: 1e3, download: 1e3 }));
    const measure = measuring(1e10);
    const devices = [named('fast', { measure: measuring(1e12) }), named('slow', { measure })];
    const engine = engineWith({ devices, resources: { cpu: 1 } });
    const small = chainOf({}, { device: 'slow' });
    await placementOf(engine, small.graph, small.last);
    expect(measure).not.toHaveBeenCalled();
    const { graph, last } = chainOf({ effort: 1e7 }, { device: 'slow' }, { effort: 1e10 });
    expect(await placementOf(engine, graph, last)).toEqual(['a+b on slow: 10', expect.stringMatching(/^c on /)]);
  });

  test('does not wait for ever for a device to measure itself', async () => {
    const { graph, last } = chainOf({ effort: 1e10 }, { device: 'js' });
    const measure = vi.fn(() => new Promise<never>(() => {}));
    const engine = engineWith({
      devices: [named('stuck', { measure }), named('js', { measure: () => Promise.reject(new Error()) })],
    });
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    const placing = placementOf(engine, graph, last);
    while (measure.mock.calls.length === 0) await new Promise(setImmediate);
    vi.advanceTimersByTime(5000);
    expect(await placing).toContain('b on js: 10');
  });

  test('keeps it through a graph file and a rewrite', async () => {
    const { graph, k } = chainOf({});
    const twins = [undefined, 'one', 'two'].map((device) => graph.add(mix, [k, k], { device }));
    const { graph: read } = await readGraph(writeGraph(graph), { tasks: [mix] });
    const view = optimize(read, reduction()).view();
    expect(twins.slice(1).map(({ id }) => view.overrides(view.find(id))?.device)).toEqual(['one', 'two']);
  });

  test('is refused if there is no such device, or it lacks the precision, and fails with it', async () => {
    const { graph, last } = chainOf({}, { device: 'nativ' });
    const mapOn = (device: Device) => engineWith({ devices: [js(), device] }).map(graph, last, { x: 1, k: 1 });
    await expect(mapOn(named('native'))).rejects.toMatchObject(failure('UNSUPPORTED', /"b".*"nativ".*mean "native"/));
    await expect(mapOn(named('nativ', { precision: 'f32' }))).rejects.toMatchObject(failure('UNSUPPORTED', /'f32'/));
    const broken = deviceThat('nativ', () => Promise.reject(new Error('on fire')));
    await expect(mapOn(broken)).rejects.toMatchObject(failure('DEVICE_FAILED', /"nativ".*on fire/));
  });
});

describe('a node that is not numeric', () => {
  const through = (callee: any, options = {}) => {
    const graph = new Graph();
    const middle = graph.add(callee, [graph.add(mix, [graph.input<number>('x'), 0])], { id: 'middle', ...options });
    return { graph, middle, last: graph.add(mix, [middle as Node<number>, 0]) };
  };

  test('is called once for each row, in order, and progress counts the rows that are through', async () => {
    const seen: number[] = [];
    const { graph, last } = through(async (value: number) => seen.push(value));
    const onProgress = vi.fn();
    const out = await engineWith().map(graph, last, { x: range(100_000) }, { onProgress });
    expect(seen.every((value, row) => value === 0.75 * row && out[row] === 0.75 * (row + 1))).toBe(true);
    expect([seen.length, onProgress.mock.lastCall![0].done]).toEqual([100_000, 100_000]);
    expect(await engineWith().map(graph, last, { x: range(0) })).toEqual(new Float64Array(0));
  });

  test('has no more calls pending beside its first than a run would', async () => {
    let [pending, most] = [0, 0];
    const { graph, last } = through(async (value: number) => {
      most = Math.max(most, ++pending);
      await new Promise(setImmediate);
      return (pending--, value);
    });
    expect(await engineWith().map(graph, last, { x: range(5000) }, { reduce: 'max' })).toBe(4999 * 0.75 * 0.75);
    expect(most).toSatisfy((count: number) => count > 1 && count <= 65);
  });

  test('says why it cannot give a record for no rows', async () => {
    const { graph, middle } = through((value: number) => ({ value }));
    const last = graph.add(numeric({ name: 'next', run: (given: any) => given.value.add(1) }), [middle]);
    await expect(engineWith().map(graph, last, { x: range(0) })).rejects.toThrow(/^With no rows/);
  });

  const scratch = { long: new Float64Array(100), inner: { values: [0] } };
  const overwrite = (value: number) => ((scratch.inner.values[0] = value), scratch);
  test.each([
    ['in every row', overwrite],
    ['with the same value at the end as at first', (value: number) => overwrite(value % 1.5)],
    ['after a promise', async (value: number) => overwrite(value)],
    ['as a task', task({ name: 'overwrite', run: overwrite })],
    ['as a task with a cost', task({ name: 'overwrite', cost: { cpu: 1 }, run: overwrite })],
  ])('may not write over what it has returned: %s', async (_, callee) => {
    const { graph, middle } = through(callee);
    await expect(engineWith().map(graph, middle, { x: range(5) })).rejects.toMatchObject(
      failure('INVALID_ARGUMENT', /"middle" has changed a value/),
    );
  });

  test.each([0, 3, 4, 5])('as a task, fails with row %i among its first', async (row) => {
    const run = (value: number) => (value === 0.75 * row ? JSON.parse('?') : value);
    const { graph, middle } = through(task({ name: 'picky', run }));
    await expect(engineWith().map(graph, middle, { x: range(9) })).rejects.toThrow(`failed in row ${row}:`);
  });

  test('may return a handle that changes, and a getter that nobody reads', async () => {
    const handle = { reads: 0, read: (value: number) => (handle.reads++, value) };
    const { graph, middle } = through((value: number) => ({
      handle,
      value: handle.read(value),
      get lazy() {
        throw new Error('not loaded');
      },
    }));
    const last = graph.add((given: any) => given.value, [middle]);
    expect(await engineWith().map(graph, last, { x: range(3) })).toEqual(Float64Array.of(0, 0.75, 1.5));
  });

  test('may wait in its first call for its second, and fails with the row of either', async () => {
    const inPairs = (failing: number) => {
      const waiting: (() => void)[] = [];
      return through(async (value: number) => {
        await new Promise<void>((resolve) => {
          if (waiting.push(resolve) === 2) for (const go of waiting.splice(0)) go();
        });
        if (value === 0.75 * failing) throw new Error('no');
        return value;
      });
    };
    const mapped = ({ graph, middle }: ReturnType<typeof through>) => engineWith().map(graph, middle, { x: range(4) });
    expect(await mapped(inPairs(-1))).toEqual(Float64Array.of(0, 0.75, 1.5, 2.25));
    for (const row of [0, 1]) await expect(mapped(inPairs(row))).rejects.toThrow(`failed in row ${row}`);
  });

  test('is named, with its row, if no machine can run it', async () => {
    const { graph, last } = through(Math.round, { cost: { licence: 1 } });
    await expect(engineWith().map(graph, last, { x: 1 })).rejects.toMatchObject(
      failure('UNSATISFIABLE', /"middle\[0]"/),
    );
  });

  test('has its state, its groups and its retries', async () => {
    const flaky = task({
      name: 'flaky',
      setup: () => 100,
      group: { size: 4 },
      run(values: number[]) {
        return values.map((value) => (this.attempt === 1 ? new Error('busy') : value + this.state));
      },
    });
    const { graph, middle } = through(flaky, { retries: 1 });
    expect(await engineWith({ backoff: 0 }).map(graph, middle, { x: range(3) })).toEqual(
      Float64Array.of(100, 100.75, 101.5),
    );
  });

  test.each<[string, (run: (value: number) => number) => unknown]>([
    ['a function', (run) => run],
    ['an async function', (run) => async (value: number) => run(value)],
    ['a task', (run) => task({ name: 'picky', run })],
  ])('fails with its row, as %s', async (_, make) => {
    const { graph, last } = through(make((value) => (value === 3000 ? JSON.parse('{') : value)));
    await expect(engineWith().map(graph, last, { x: range(90_000) })).rejects.toMatchObject({
      ...failure('RUN_FAILED', /^Node "middle" failed in row 4000: /),
      failures: [{ node: 'middle', error: expect.any(SyntaxError) }],
    });
  });

  test.each([['3'], [[3]], [undefined]])('may not give %j to a kernel among numbers', async (odd) => {
    const { graph, last } = through((value: number) => (value === 3000 ? odd : value));
    await expect(engineWith().map(graph, last, { x: range(5000) })).rejects.toMatchObject(
      failure('INVALID_ARGUMENT', /^Node "middle" gave .* in row 4000/),
    );
  });

  test('stops with its signal, and with its engine', async () => {
    const controller = new AbortController();
    const { graph, last } = through((value: number) => (value > 1e4 && controller.abort(), value));
    const engine = engineWith();
    const endless = (signal?: AbortSignal) =>
      engine.map(graph, last, { x: range(1e15) }, { reduce: 'max', signal }).catch(({ code }) => code);
    const [stopped, closed] = [endless(controller.signal), endless()];
    expect(await stopped).toBe('ABORTED');
    await engine.close();
    expect(await closed).toBe('ABORTED');
  });

  test('goes with the whole graph to a device that takes it', async () => {
    const { graph, last } = through(Math.round);
    const compileAll = () => ({ result: 0, run: ({ outputs }: any) => void outputs[0].fill(42) });
    const engine = engineWith({ devices: [js(), named('all', { refusal: () => undefined, compile: compileAll })] });
    expect(await engine.map(graph, last, { x: 1 })).toEqual(Float64Array.of(42));
  });
});

test('a device that has failed gets no later window', async () => {
  const broken = deviceThat('broken', () => Promise.reject(new Error('on fire')));
  const { graph, last } = chainOf({}, { device: 'js' });
  const onDeviceError = vi.fn();
  await engineWith({ devices: [broken, js()], resources: { cpu: 2 } }).map(
    graph,
    last,
    { x: range(3e6), k: 1 },
    { reduce: 'sum', onDeviceError },
  );
  expect([onDeviceError.mock.calls.length, broken.counts.compiled]).toEqual([1, 1]);
});
