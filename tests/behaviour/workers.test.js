import { deepStrictEqual } from 'node:assert';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createEngine, Graph, task } from 'dagwright';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import * as coded from './codec-tasks.js';
import { LONG_SILENCE, transports } from './transports.js';
import * as tasks from './worker-tasks.js';

const TASKS = new URL('./worker-tasks.js', import.meta.url);
const folder = mkdtempSync(join(tmpdir(), 'dagwright-workers-'));
let files = 0;
/** For a machine that the test kills, and for one that must outlive it. */
const [DOOMED, LASTING] = [{ lease: 3000 }, { lease: LONG_SILENCE }];
afterAll(() => rmSync(folder, { recursive: true }));

const newPath = () => join(folder, String(files++));
const linesOf = (log) => readFileSync(log, 'utf8').trim().split('\n');
const failureOf = (run) => run.then(expect.unreachable, (error) => error);
const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 5 });
const byText = (a, b) => a.localeCompare(b);
const times = (length, make) => Array.from({ length }, (_, index) => make(index));

async function start(transport, setting) {
  const opened = await transport.open({ tasks: TASKS, patience: 30_000, ...setting });
  const engine = createEngine(opened.options).on('warning', () => {});
  const close = () => engine.close().finally(opened.close);
  /** Runs a graph of one node. */
  async function call(task, args = [], options = {}, runOptions = {}) {
    const graph = new Graph();
    const node = graph.add(task, args, options);
    return (await engine.run(graph, runOptions)).get(node);
  }
  return { ...opened, engine, call, close };
}

async function startForTest(transport, setting) {
  const started = await start(transport, setting);
  onTestFinished(started.close);
  return started;
}

/** An `answer` option that holds each question until the test lets it go. */
function questions() {
  const asked = [];
  let isOpen = false;
  return {
    asked,
    answer: (question) => new Promise((release) => (asked.push({ ...question, release }), isOpen && release())),
    until: (count) => eventually(() => expect(asked.length).toBeGreaterThanOrEqual(count)),
    open() {
      isOpen = true;
      for (const { release } of asked) release();
    },
  };
}

describe.each(transports)('on $name', (transport) => {
  let shared;
  beforeAll(async () => {
    shared = await start(transport, { resources: { gpu: 2 }, resourceLimits: { maxOldGenerationSizeMb: 64 } });
    return shared.close;
  });

  /** Resolves when every worker takes work, which one that is being replaced does not. */
  const allWorkers = () => Promise.all(shared.workerIds.map((pin) => shared.call(tasks.echo, [1], { pin })));

  test('a long chain and a wide fan give the values of a plain loop', async () => {
    const graph = new Graph();
    let chain = graph.input('x');
    const links = times(5000, () => (chain = graph.add(tasks.increment, [chain])));
    const total = graph.add(tasks.sum, [links.map((link) => graph.add(tasks.echo, [link]))]);
    const result = await shared.engine.run(graph, { inputs: { x: 0 } });
    expect(result.get(total)).toBe((5000 * 5001) / 2);
    expect(shared.workerIds).toEqual(expect.arrayContaining([...new Set(result.allocations.values())]));
  });

  test('values keep their types, their cycles and their own bytes alone', async () => {
    const cycle = { name: 'cycle' };
    cycle.self = cycle;
    const values = [
      undefined,
      null,
      -0,
      [],
      2n ** 80n,
      new Date(1),
      new Map([[{}, new Set([Buffer.from('a')])]]),
      cycle,
    ];
    values.push(JSON.parse('{"__proto__":1}'), new Float32Array(50_000).fill(0.5).subarray(1), new ArrayBuffer(70_000));
    values.push([Object.assign([1], { note: 'n' }), Buffer.from('n')]);
    values.push({
      rows: times(3000, (index) => new tasks.Point(index, Buffer.from('y'))),
      bytes: Buffer.alloc(70_000, 1),
    });
    for (const value of values) deepStrictEqual(await shared.call(tasks.echo, [value]), value);
    const pooled = await shared.call(tasks.echo, [Buffer.from('abc')]);
    expect(Buffer.isBuffer(pooled) && (!transport.remote || pooled.buffer.byteLength === 3)).toBe(true);
  });

  test('instances of registered classes keep their class', async () => {
    const [money, point] = await shared.call(tasks.price, [new tasks.Point(3, 4), new tasks.Money(7)]);
    expect([money instanceof tasks.Money, money.cents, point.length]).toEqual([true, 35, 5]);
  });

  test('independent nodes use every worker at once', async () => {
    const graph = new Graph();
    times(8, () => graph.add(tasks.wait, []));
    const held = questions();
    const run = shared.engine.run(graph, { answer: held.answer });
    await held.until(shared.workerIds.length);
    held.open();
    expect(new Set((await run).allocations.values())).toEqual(new Set(shared.workerIds));
  });

  test('nodes that hold a GPU at the same time learn different ones', async () => {
    const graph = new Graph();
    times(2, () => graph.add(tasks.wait, [], { cost: { gpu: 1 } }));
    const held = questions();
    const run = shared.engine.run(graph, { answer: held.answer });
    await held.until(2);
    held.open();
    await run;
    expect(new Set(held.asked.flatMap(({ units }) => units.gpu))).toEqual(new Set([0, 1]));
  });

  test("an error's name, message, stack, cause and fields arrive", async () => {
    const { code, failures } = await failureOf(shared.call(tasks.throwQuota));
    const [{ error }] = failures;
    expect(code).toBe('RUN_FAILED');
    expect(error).toBeInstanceOf(Error);
    expect(error).toMatchObject({ name: 'QuotaError', message: 'Over quota', code: 'E_QUOTA' });
    expect(error.detail).toStrictEqual({ used: 11n, key: Buffer.from('k') });
    expect(error.stack).toContain('worker-tasks.js');
    expect([error.cause instanceof TypeError, error.cause.cause]).toEqual([true, 7]);
  });

  test.each([null, undefined, 'text'])('throwing %s is a failure like any other', async (value) => {
    const { failures } = await failureOf(shared.call(tasks.throwValue, [value], { id: 'n', retries: 1 }));
    expect(failures).toEqual([{ node: 'n', error: value, attempts: 2 }]);
  });

  test('a task reports, asks, and hears the answer or its error', async () => {
    const reports = [];
    shared.engine.once('node:report', ({ data }) => reports.push(data));
    expect(await shared.call(tasks.converse, [], {}, { answer: (point) => sleep(10, point.length) })).toBe(5);
    expect(reports).toStrictEqual([{ bytes: Buffer.from('progress') }]);
    const refuse = () => Promise.reject(new Error('No'));
    expect(await shared.call(tasks.converse, [], {}, { answer: refuse })).toBe('refused: No');
  });

  test('a run that an answer starts borrows from the calls that wait for it, and claims what they lack', async () => {
    const { call } = await startForTest(transport, { slots: 2, resources: { gpu: 2 } });
    const seen = [];
    const nest = ([gpu, ...rest]) =>
      gpu && call(tasks.wait, [], { cost: { gpu } }, { answer: ({ units }) => (seen.push(units.gpu), nest(rest)) });
    await nest([1, 2, 2]);
    await nest([2]);
    expect(seen).toEqual([[0], [0, 1], [0, 1], [0, 1]]);
  });

  test('what a call has lent stays taken after its end, until the borrower has ended too', async () => {
    const { call, engine } = await startForTest(transport, { slots: 2, resources: { db: 1 } });
    const options = { cost: { db: 1 } };
    const held = questions();
    const runs = [];
    async function lend() {
      runs.push(call(tasks.wait, [1], options, { answer: held.answer }));
      await held.until(1);
    }
    await call(tasks.wait, [], options, { answer: lend });
    expect(engine.machines().flatMap(({ available }) => available.db ?? [])).toEqual([0]);
    runs.push(call(tasks.echo, [2], options));
    held.open();
    expect(await Promise.all(runs)).toEqual([1, 2]);
  });

  test('a task that heeds its signal ends when its run is aborted', async () => {
    const controller = new AbortController();
    shared.engine.once('node:report', () => controller.abort());
    const { code } = await failureOf(shared.call(tasks.heedSignal, [], {}, { signal: controller.signal }));
    expect(code).toBe('ABORTED');
  });

  test('a group is given its calls together, and an Error fails only its own', async () => {
    const graph = new Graph();
    const nodes = [2, 3, 4, 6].map((n) => graph.add(tasks.halveAll, [n], { pin: shared.workerIds[0] }));
    const { failures, partial } = await failureOf(shared.engine.run(graph, { onError: 'continue' }));
    expect(failures).toMatchObject([{ node: nodes[1].id, error: { message: '3 is odd' } }]);
    expect(partial.get(nodes[3])).toEqual([3, 4]);
  });

  test('a large value serves several users, on any worker and in the calling thread', async () => {
    const graph = new Graph();
    const loaded = graph.add(tasks.load, [3_000_000]);
    const users = ['main', ...shared.workerIds].map((pin) => graph.add(tasks.digest, [loaded], { pin }));
    const result = await shared.engine.run(graph);
    const expected = tasks.digest.run(tasks.load.run(3_000_000));
    expect(users.map((user) => result.get(user))).toEqual(users.map(() => expected));
  });

  test("a large constant is still the caller's after a run", async () => {
    const constant = tasks.load.run(1_000_000);
    expect(await shared.call(tasks.digest, [constant])).toBe(tasks.digest.run(constant));
    expect(constant).toHaveLength(1_000_000);
  });

  test('a task is set up once on a worker, and torn down when that closes', async () => {
    const own = await startForTest(transport, { workers: 1 });
    const [id] = own.workerIds;
    const log = newPath();
    expect([await own.call(tasks.connect, [log]), await own.call(tasks.connect, [log])]).toEqual([
      `${id} 1`,
      `${id} 2`,
    ]);
    await own.engine.close();
    await own.machines?.[0].drain();
    expect(linesOf(log)).toEqual([id]);
  });

  if (!transport.remote) return;

  test('no node waits behind a quick task that is slow for once, while a worker is idle', async () => {
    const gate = newPath();
    const build = (stuck) => {
      const graph = new Graph();
      times(2000, (index) => graph.add(tasks.quickOrStuck, [index === stuck ? gate : undefined]));
      return graph;
    };
    await shared.engine.run(build(-1));
    let done = 0;
    const count = () => ++done === 1999 && writeFileSync(gate, '');
    shared.engine.on('node:done', count);
    await shared.engine.run(build(700));
    shared.engine.off('node:done', count);
    expect(done).toBe(2000);
  });

  test('a result or an argument that cannot be cloned fails its node and is named, and the worker lives', async () => {
    const [pin] = shared.workerIds;
    const log = newPath();
    await shared.call(tasks.connect, [log], { pin });
    const graph = new Graph();
    graph.add(tasks.makeHandlers, [], { id: 'result', pin });
    graph.add(tasks.echo, [{ pending: Promise.resolve() }], { id: 'argument', pin });
    const { failures } = await failureOf(shared.engine.run(graph, { onError: 'continue' }));
    expect(Object.fromEntries(failures.map(({ node, error }) => [node, `${error.code} ${error.message}`]))).toEqual({
      result: expect.stringMatching(/^NOT_CLONEABLE .*function onClick at \.handlers\[1\]/),
      argument: expect.stringMatching(/^NOT_CLONEABLE .*Promise at \.pending/),
    });
    expect(await shared.call(tasks.connect, [log], { pin })).toBe(`${pin} 2`);
  });

  test('a node whose result could not be sent has its arguments on the next try', async () => {
    // The early rounds measure the tasks, so that the later ones share a batch.
    for (let round = 0; round < 40; round++) {
      const graph = new Graph();
      const argument = graph.add(tasks.increment, [round]);
      const node = graph.add(tasks.unsendableAtFirst, [argument, round >= 35], { retries: 1 });
      expect((await shared.engine.run(graph)).get(node)).toEqual({ value: round + 1 });
    }
  });

  test('a task that spins is stopped by its timeout, and its worker is replaced', async () => {
    const { failures } = await failureOf(shared.call(tasks.spin, [], { timeout: 50, cost: { gpu: 2 } }));
    expect(failures).toMatchObject([{ error: { code: 'TIMEOUT' }, attempts: 1 }]);
    expect(await shared.call(tasks.echo, [1], { cost: { gpu: 2 } })).toBe(1);
    await allWorkers();
  });

  test('a task that spins is stopped by a signal, and its worker is replaced', async () => {
    const controller = new AbortController();
    shared.engine.once('node:report', () => controller.abort());
    const { code } = await failureOf(shared.call(tasks.spin, [], {}, { signal: controller.signal }));
    expect(code).toBe('ABORTED');
    await allWorkers();
  });

  test.each([
    ['exit', /exited with code 3/],
    ['memory', /ran out of memory/],
  ])('a node that dies by %s fails after three tries, and the others run once', async (death, reason) => {
    const log = newPath();
    const graph = new Graph();
    const nodes = times(300, (index) => graph.add(tasks.effect, [log, index === 200 ? death : undefined]));
    const { failures } = await failureOf(shared.engine.run(graph, { onError: 'continue' }));
    const { id } = nodes[200];
    const error = { code: 'WORKER_LOST', message: expect.stringMatching(reason) };
    expect(failures).toMatchObject([{ node: id, attempts: 3, error }]);
    expect(linesOf(log).toSorted(byText)).toEqual([id, id, ...nodes.map((node) => node.id)].toSorted(byText));
    await allWorkers();
  });

  test('a task that the workers have in another version is refused before anything runs', async () => {
    const { call } = await startForTest(transport, { workers: 1, patience: 100 });
    const error = await failureOf(call(task({ name: 'echo', version: 2, run: () => 1 })));
    expect(error).toMatchObject({ code: 'VERSION_MISMATCH', message: expect.stringContaining('version "2"') });
  });

  test.each([
    ['is missing', new URL('./no-such-module.js', import.meta.url), /no-such-module/],
    ['throws', new URL('data:text/javascript,throw new Error("No licence")'), /No licence/],
    ['exits', new URL('data:text/javascript,process.exit(4)'), /exited with code 4/],
  ])('a tasks module that %s is the error', async (_, url, message) => {
    const error = await failureOf(
      startForTest(transport, { tasks: url, workers: 1 }).then(({ call }) => call(tasks.echo, [1])),
    );
    expect([error.code, error.message]).toEqual(['LOAD_FAILED', expect.stringMatching(message)]);
  });

  test("the user's codec carries objects both ways", async () => {
    const { call } = await startForTest(transport, {
      tasks: new URL('./codec-tasks.js', import.meta.url),
      workers: 1,
      codec: coded.codec,
    });
    expect(await call(coded.echo, [{ at: new Date(0) }])).toEqual({ at: '1970-01-01T00:00:00.000Z', journeys: 2 });
    const { failures } = await failureOf(call(coded.echo, [{ big: 1n }]));
    expect(failures[0].error.message).toMatch(/cannot be sent.*BigInt/);
  });

  test('the calls before one that blocks its worker are told of with their sizes, under a codec too', async () => {
    const settings = { tasks: new URL('./codec-tasks.js', import.meta.url), workers: 1, codec: coded.codec };
    const { engine } = await startForTest(transport, settings);
    const sizes = [];
    engine.on('node:done', ({ task, size }) => task === 'wrap' && sizes.push(size));
    // The first runs show that the tasks are quick, so that the last has them in one batch.
    for (const spins of [...times(20, () => false), true]) {
      const graph = new Graph();
      graph.add(coded.spinIf, [graph.add(coded.lengthOf, [graph.add(coded.wrap, [500])]), spins]);
      await engine.run(graph).catch(() => undefined);
    }
    expect(new Set(sizes)).toEqual(new Set([500]));
  });

  test('a worker with several slots has that many calls in progress', async () => {
    const { engine } = await startForTest(transport, { workers: 1, slots: 3 });
    const graph = new Graph();
    times(5, () => graph.add(tasks.wait, []));
    const held = questions();
    const run = engine.run(graph, { answer: held.answer });
    await held.until(3);
    await sleep(50);
    expect(held.asked).toHaveLength(3);
    held.open();
    await run;
  });

  if (!transport.cluster) return;

  test('a machine that joins in the middle of a run is used', async () => {
    const { engine, addMachine } = await startForTest(transport, { workers: 1 });
    const graph = new Graph();
    times(8, () => graph.add(tasks.wait, []));
    const held = questions();
    const run = engine.run(graph, { answer: held.answer });
    await held.until(1);
    await addMachine();
    await held.until(2);
    held.open();
    expect(new Set((await run).allocations.values())).toEqual(new Set(['a/1', 'b/1']));
  });

  test('a pure value that a killed machine alone held is computed again, and an impure node is not', async () => {
    const { engine, machines, addMachine } = await startForTest(transport, { workers: 1, ...DOOMED });
    const log = newPath();
    const graph = new Graph();
    const pure = graph.add(tasks.load, [5_000_000, log], { id: 'pure' });
    const impure = graph.add(tasks.effect, [log], { id: 'impure' });
    const pause = graph.add(tasks.wait, [impure, graph.add(tasks.digest, [pure])], { pin: 'main' });
    const last = graph.add(tasks.digest, [pure, pause]);
    const held = questions();
    const run = engine.run(graph, { answer: held.answer, outputs: [last, pause] });
    await held.until(1);
    await addMachine(LASTING);
    await machines[0].kill();
    held.open();
    const result = await run;
    expect([result.get(last), result.get(pause)]).toEqual([tasks.digest.run(tasks.load.run(5_000_000)), 'impure']);
    expect(linesOf(log).toSorted(byText)).toEqual(['impure', 'pure', 'pure']);
  });

  test('a killed machine costs a node one try, however many workers it had', async () => {
    const { call, machines, addMachine } = await startForTest(transport, { workers: 3, ...DOOMED });
    const attempts = [];
    async function answer({ attempt }) {
      if (attempts.push(attempt) === 1) await machines[0].kill().then(() => addMachine(LASTING));
    }
    expect([await call(tasks.wait, [5], {}, { answer }), attempts]).toEqual([5, [1, 2]]);
  });

  test('the late answer of a machine that froze and was replaced is ignored', async () => {
    const { engine, call, machines, addMachine } = await startForTest(transport, { workers: 1, silence: 1500 });
    const graph = new Graph();
    const node = graph.add(tasks.converse, []);
    const end = graph.add(tasks.wait, [node], { pin: 'main' });
    const done = [];
    engine.on('node:done', (event) => done.push(event.node));
    let asked = 0;
    async function answer() {
      if (++asked === 1) {
        machines[0].freeze();
        void addMachine(LASTING);
        return 'late';
      }
      if (asked === 2) return 'in time';
      machines[0].thaw();
      // Once it takes work again, it has sent whatever it had left to send.
      return call(tasks.echo, [1], { id: 'probe', pin: 'a/1' });
    }
    const result = await engine.run(graph, { answer });
    expect([result.get(end), result.allocations.get(node.id), done]).toEqual([
      'in time',
      'b/1',
      [node.id, 'probe', end.id],
    ]);
  });

  test('a machine whose task keeps the CPU for longer than the silence allowed is not lost', async () => {
    const { call, engine } = await startForTest(transport, { workers: 1, silence: 1500 });
    const gate = newPath();
    const warnings = [];
    await call(tasks.echo, [1]);
    engine.on('warning', (warning) => warnings.push(warning));
    setTimeout(() => writeFileSync(gate, ''), 2500);
    expect([await call(tasks.quickOrStuck, [gate]), warnings]).toEqual([1, []]);
  });

  test('on SIGTERM a machine finishes the call that runs, and hands back the rest', async () => {
    const { engine, machines, addMachine } = await startForTest(transport, { workers: 1 });
    const graph = new Graph();
    times(6, () => graph.add(tasks.wait, []));
    const held = questions();
    const run = engine.run(graph, { answer: held.answer });
    await held.until(1);
    const exited = machines[0].drain();
    await addMachine();
    await held.until(2);
    held.open();
    expect([...(await run).allocations.values()].toSorted(byText)).toEqual(['a/1', ...times(5, () => 'b/1')]);
    expect([held.asked.map(({ attempt }) => attempt), await exited]).toEqual([times(6, () => 1), 0]);
  });

  test('a node that kills its whole process fails after three tries, and the others finish', async () => {
    const { engine, addMachine } = await startForTest(transport, { workers: 1, ...DOOMED });
    // One more is lost if it is not yet known which call of a batch did it.
    await Promise.all(times(4, () => addMachine()));
    const graph = new Graph();
    const log = newPath();
    const nodes = times(50, (index) => graph.add(tasks.effect, [log, index === 30 ? 'kill' : undefined]));
    const { failures } = await failureOf(engine.run(graph, { onError: 'continue' }));
    expect(failures).toMatchObject([{ node: nodes[30].id, error: { code: 'WORKER_LOST' } }]);
    expect(new Set(linesOf(log)).size).toBe(50);
  });
});
