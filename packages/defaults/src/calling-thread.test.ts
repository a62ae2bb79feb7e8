import { execFileSync } from 'node:child_process';
import { createEngine, Graph, task } from 'dagwright';
import { expect, test, vi } from 'vitest';
import { hastyClock } from './fixtures/hasty-clock.js';

const turn = () => new Promise(setImmediate);
const failureOf = (run) => run.then(expect.unreachable, (error) => error);

function graphOf(count, callee, options) {
  const graph = new Graph();
  for (let index = 0; index < count; index++) graph.add(callee, [index], options);
  return graph;
}

async function heapUsed() {
  await turn();
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

/** How many of them are still alive. V8's compiler can hold an object for a moment, so it tries for a while. */
async function survivors(refs) {
  for (let tries = 0; ; tries++) {
    await heapUsed();
    const alive = refs.filter((ref) => ref.deref() !== undefined).length;
    if (alive === 0 || tries === 50) return alive;
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}

test('a missing or misspelt input is named before anything runs', async () => {
  const work = vi.fn();
  const graph = graphOf(1, work);
  graph.add(work, [graph.input('width'), graph.input('constructor')]);
  const engine = createEngine();
  const misspelt = await failureOf(engine.run(graph, { inputs: { widht: 1, constructor: 1 } }));
  expect(misspelt).toMatchObject({
    code: 'MISSING_INPUT',
    message: expect.stringMatching(/"widht". Did you mean "width"/),
  });
  expect((await failureOf(engine.run(graph, { inputs: { width: 1 } }))).message).toContain('"constructor"');
  expect(work).not.toHaveBeenCalled();
  await engine.run(graph, { inputs: { width: undefined, constructor: undefined } });
});

test('a run sees its graph and its inputs as they were when it was called', async () => {
  const graph = new Graph();
  const same = graph.add((x) => x, [graph.input('x')]);
  const inputs = { x: 1 };
  const running = createEngine().run(graph, { inputs });
  inputs.x = 2;
  graph.add(expect.unreachable, [same]);
  expect((await running).get(same)).toBe(1);
});

test('10,000 runs of one graph leave the heap flat', async () => {
  const engine = createEngine().on('node:done', () => {});
  const graph = graphOf(5, async (index) => [index], { cost: { cpu: 1 }, timeout: 60_000 });
  const { signal } = new AbortController();
  const repeat = async (count) => {
    for (let left = count; left > 0; left--) await engine.run(graph, { signal });
  };
  await repeat(2000);
  const before = await heapUsed();
  await repeat(10_000);
  expect((await heapUsed()) - before).toBeLessThan(500_000);
});

test('an engine keeps nothing of a run: not its graph, its inputs or its values', async () => {
  const engine = createEngine();
  const refs = [];
  const watched = (value) => (refs.push(new WeakRef(value)), value);
  await (async () => {
    const graph = watched(new Graph());
    graph.add(
      watched(async () => watched({})),
      [graph.input('x'), watched({})],
      { cost: { cpu: 1 } },
    );
    await engine.run(graph, { inputs: { x: watched({}) }, trace: true });
  })();
  expect(await survivors(refs)).toBe(0);
  await engine.close();
});

test.each([
  ['at once', (make) => make],
  ['by a promise', (make) => async () => make()],
])('a value that comes %s is dropped when its last user is done', async (_, wrap) => {
  const refs = [];
  const graph = new Graph();
  let alive = 0;
  let most = 0;
  const load = wrap(() => {
    most = Math.max(most, ++alive);
    return refs[refs.push(new WeakRef(new Uint8Array(8e6))) - 1].deref();
  });
  const loads = Array.from({ length: 40 }, () => graph.add(load, []));
  const left = graph.add(() => survivors(refs), [loads.map((node) => graph.add(() => alive--, [node]))]);
  expect((await createEngine().run(graph)).get(left)).toBe(0);
  expect(most).toBe(1);
});

test.each([
  ['plain', false],
  ['async', true],
])('the event loop turns within 20 ms of %s work', async (_, isAsync) => {
  let now = 0;
  let turnedAt = 0;
  let longest = 0;
  let over = false;
  const setTimer = (_milliseconds, fire) =>
    clearImmediate.bind(
      undefined,
      setImmediate(() => fire()),
    );
  const engine = createEngine({ clock: { timeOrigin: 0, now: () => now, setTimer } });
  const work = () => void (longest = Math.max(longest, ++now - turnedAt));
  const watch = () => over || ((turnedAt = now), setImmediate(watch));
  watch();
  await engine.run(graphOf(500, isAsync ? async () => work() : work));
  over = true;
  expect(longest).toBeLessThanOrEqual(20);
});

test('a claim is kept while a task that has timed out still runs', async () => {
  const engine = createEngine({ resources: { gpu: 1 }, grace: 1 });
  let stop;
  const deaf = () => new Promise((resolve) => (stop = resolve));
  const { failures } = await failureOf(engine.run(graphOf(1, deaf, { cost: { gpu: 1 }, timeout: 1 })));
  expect(failures[0].error.code).toBe('TIMEOUT');
  const next = engine.run(graphOf(1, () => 1, { cost: { gpu: 1 } }));
  await vi.waitFor(() => expect(engine.status()).toMatchObject([{ reason: 'resources' }]), 30_000);
  stop();
  await next;
});

test('what a task that never stops holds is not waited for without end', async () => {
  const engine = createEngine({ resources: { gpu: 1 }, clock: hastyClock() });
  const { message } = await failureOf(
    engine.run(graphOf(1, () => new Promise(() => {}), { cost: { gpu: 1 }, timeout: 1, retries: 1 })),
  );
  expect(message).toMatch(/held by a task that was cancelled and has not stopped/);
});

test('nodes that hold all of a resource can wait for runs that need it', async () => {
  const engine = createEngine({ resources: { cpu: 2 } });
  const cost = { cpu: 1 };
  const outer = async () => {
    await turn();
    return (await engine.run(graphOf(3, turn, { cost }))).allocations.size;
  };
  const result = await engine.run(graphOf(200, outer, { cost }));
  expect(result.get('outer#199')).toBe(3);
});

test('a group goes when it has waited long enough', async () => {
  const clock = hastyClock();
  const groups = [];
  const look = task({
    name: 'look',
    group: { size: 4, wait: 500 },
    run: (keys) => (groups.push([clock.now(), keys]), keys),
  });
  await createEngine({ clock }).run(graphOf(6, look));
  expect(groups).toEqual([
    [0, [0, 1, 2, 3]],
    [500, [4, 5]],
  ]);
});

test('close cancels runs, or drains them, and later runs are refused', async () => {
  const waiting = graphOf(1, function () {
    return this.ask('?');
  });
  const engine = createEngine();
  const cancelled = failureOf(engine.run(waiting, { answer: () => new Promise(() => {}) }));
  await turn();
  await engine.close();
  expect((await cancelled).code).toBe('ABORTED');
  expect((await failureOf(engine.run(waiting))).code).toBe('CLOSED');

  const patient = createEngine();
  const drained = patient.run(waiting, { answer: turn });
  await patient.close({ drain: 60_000 });
  expect((await drained).allocations.size).toBe(1);
});

test('a busy engine keeps the process alive, an idle one does not, and an unheard error is printed', () => {
  const program = `import { createEngine, Graph } from 'dagwright';
    const engine = createEngine().on('run:start', () => { throw new Error('from a listener'); });
    process.removeAllListeners('warning').on('warning', ({ message }) => console.log(message));
    const graph = new Graph();
    graph.add(() => new Promise((resolve) => setTimeout(resolve, 20).unref()), [graph.input('x')]);
    await engine.stream(graph, [{ x: 1 }, { x: 2 }], { concurrency: 1 }).next();
    console.log('done');`;
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', program], {
    encoding: 'utf8',
    timeout: 50_000,
  });
  expect(output).toBe('from a listener\ndone\n');
});

test.each(['setup', 'teardown'])(
  'close does not wait without end for a %s, and calls the other teardowns',
  async (step) => {
    const engine = createEngine({ clock: hastyClock() });
    const [warnings, teardown] = [[], vi.fn()];
    engine.on('warning', (warning) => warnings.push(warning));
    await engine.run(graphOf(1, task({ name: 'tidy', teardown, run: () => 1 })));
    const run = engine
      .run(graphOf(1, task({ name: 'hangs', [step]: () => new Promise(() => {}), run: () => 1 })))
      .catch(() => {});
    await turn();
    await Promise.all([engine.close(), run]);
    expect(warnings).toMatchObject([
      { code: 'TIMEOUT', message: expect.stringContaining(`The ${step} of task "hangs"`) },
    ]);
    expect(teardown).toHaveBeenCalledOnce();
  },
);

test('a synchronous call sees its own claim, and its units', async () => {
  const engine = createEngine({ resources: { gpu: 2 } });
  const graph = new Graph();
  const sees = graph.add(() => engine.machines()[0].available.gpu, [], { cost: { gpu: 0.5 } });
  const units = graph.add(
    function () {
      return this.units;
    },
    [],
    { cost: { gpu: 2 } },
  );
  const result = await engine.run(graph);
  expect([result.get(sees), result.get(units), engine.machines()[0].available.gpu]).toEqual([1.5, { gpu: [0, 1] }, 2]);
});

test('what a call reports after it has returned is dropped', async () => {
  const graph = new Graph();
  let late;
  const first = graph.add(function () {
    this.report('in time');
    late = (data) => this.report(data);
  });
  graph.add(() => late('too late'), [first]);
  const heard = [];
  await createEngine().run(graph, { on: { 'node:report': ({ data }) => heard.push(data) } });
  expect(heard).toEqual(['in time']);
});

test('the event loop turns between long calls that waited for one setup', async () => {
  let now = 0;
  let turns = 0;
  const setTimer = (_, fire) => {
    const immediate = setImmediate(() => fire(turns++));
    return () => clearImmediate(immediate);
  };
  const seen = new Set();
  const slow = task({ name: 'slow', setup: () => turn().then(turn), run: () => seen.add(turns) && (now += 100) });
  await createEngine({ clock: { timeOrigin: 0, now: () => now, setTimer } }).run(graphOf(10, slow));
  expect(seen.size).toBe(10);
});

test('the result of a small run is not changed by the runs after it', async () => {
  const engine = createEngine();
  const failing = graphOf(2, (index) => (index === 0 ? 0 : Promise.reject(new Error('No'))));
  const [{ partial }, plain] = [await failureOf(engine.run(failing)), await engine.run(graphOf(2, function one() {}))];
  await failureOf(
    engine.run(
      graphOf(3, () => Promise.reject(new Error('No'))),
      { concurrency: 1 },
    ),
  );
  expect([partial.allocations.size, partial.reused.size, [...plain.allocations]]).toEqual([
    2,
    0,
    [
      ['one#0', 'main'],
      ['one#1', 'main'],
    ],
  ]);
});

test('a message names its node once, and an anonymous function has a name in events and traces', async () => {
  const engine = createEngine({ clock: hastyClock() });
  const tasks = [];
  engine.on('node:start', (event) => tasks.push(event.task));
  const graph = new Graph();
  graph.add(() => new Promise(() => {}), [], { id: 'llm', timeout: 5 });
  const { message, partial } = await failureOf(engine.run(graph, { trace: true }));
  expect(message).toBe('Node "llm" failed: it did not finish within 5 ms. Raise its "timeout", or make it do less.');
  expect([tasks, partial.trace.nodes[0].task]).toEqual([['anonymous'], 'anonymous']);
});

test('UNSATISFIABLE names a node that waits, not one of its kind that has run', async () => {
  const engine = createEngine({ resources: { gpu: 1 }, clock: hastyClock() });
  const graph = new Graph();
  const gpu = { cost: { gpu: 1 } };
  const first = graph.add(() => 1, [], { id: 'first', ...gpu });
  const stuck = () => failureOf(engine.run(graphOf(1, () => new Promise(() => {}), { timeout: 1, ...gpu })));
  graph.add(() => 2, [graph.add(stuck, [first])], { id: 'second', ...gpu });
  expect(await failureOf(engine.run(graph))).toMatchObject({
    code: 'UNSATISFIABLE',
    message: expect.stringMatching(/^Node "second"/),
  });
});
