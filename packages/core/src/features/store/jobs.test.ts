import { createEngine, Graph } from 'dagwright';
import { memoryStore } from 'dagwright/stores';
import { describe, expect, test, vi } from 'vitest';
import { failureOf, setUp } from './fixtures/set-up.js';

/** x → a → b → c, all impure, where c fails until it is mended. */
function setUpJob(options?: Parameters<typeof setUp>[0]) {
  const bench = setUp(options);
  const state = { isMended: false };
  const add = bench.impure('add', (n, more) => n + more);
  const last = bench.impure('last', (n) => (state.isMended ? -n : Promise.reject(new Error('not yet'))));
  const build = (more = 10) => {
    const graph = new Graph();
    const a = graph.add(add, [graph.input('x'), 1], { id: 'a' });
    graph.add(last, [graph.add(add, [a, more], { id: 'b' })], { id: 'c' });
    return graph;
  };
  const run = (graph = build(), x = 1) => bench.engine.run(graph, { inputs: { x }, resume: 'job' });
  return { ...bench, state, build, run };
}

describe.for([false, true])('with a store that answers later: %s', (delayed) => {
  test('a job goes on where it was, and once complete runs nothing', async () => {
    const { run, ran, state } = setUpJob({ delayed });
    expect((await failureOf(run())).code).toBe('RUN_FAILED');
    expect(ran()).toEqual(['a', 'b', 'c']);
    state.isMended = true;
    const result = await run();
    expect([result.get('c'), ran(), [...result.reused]]).toEqual([-12, ['c'], ['a', 'b']]);
    expect([(await run()).get('c'), ran()]).toEqual([-12, []]);
  });

  test('a job is fetched and deleted by its name', async () => {
    const { engine, run, ran, state } = setUpJob({ delayed });
    await failureOf(run());
    const job = await engine.job('job');
    expect([job.complete, job.nodes, job.has('c'), await job.get('b')]).toEqual([false, ['a', 'b'], false, 12]);
    expect((await failureOf(job.get('c'))).code).toBe('NO_VALUE');
    state.isMended = true;
    await run();
    expect((await engine.job('job')).complete).toBe(true);

    await engine.deleteJob('job');
    await engine.deleteJob('job');
    expect((await failureOf(engine.job('job'))).code).toBe('UNKNOWN_JOB');
    ran();
    expect([(await run(undefined, 5)).get('c'), ran()]).toEqual([-16, ['a', 'b', 'c']]);
  });

  test('a job that runs can be read, but not run or deleted; an aborted one is free', async () => {
    const { engine, impure, ran } = setUp({ delayed });
    const controller = new AbortController();
    const graph = new Graph();
    const look = async () => {
      const refusals = await Promise.all(
        [engine.run(graph, { resume: 'job' }), engine.deleteJob('job')].map(failureOf),
      );
      seen.push(...refusals.map(({ code }) => code), (await engine.job('job')).nodes);
      controller.abort();
    };
    const seen: unknown[] = [];
    graph.add(impure('look', look), [graph.add(impure('first', Number), [], { id: 'first' })], { id: 'look' });
    expect((await failureOf(engine.run(graph, { resume: 'job', signal: controller.signal }))).code).toBe('ABORTED');
    expect(seen).toEqual(['JOB_LOCKED', 'JOB_LOCKED', ['first']]);
    ran();
    await engine.run(graph, { resume: 'job' });
    expect(ran()).not.toContain('first');
  });
});

test('a node is recorded before its users start, and before it is said to be done', async () => {
  const events: string[] = [];
  const set = async (key: string) => {
    await new Promise((resolve) => setTimeout(resolve, 5));
    events.push(`recorded ${key}`);
  };
  const { engine, impure } = setUp({
    changes: { openJob: () => ({ keys: [], get: () => undefined, set, close() {} }) },
  });
  const step = impure('step', (name) => events.push(`ran ${name}`));
  const graph = new Graph();
  graph.add(step, ['b', graph.add(step, ['a'], { id: 'a' })], { id: 'b' });
  await engine.run(graph, { resume: 'job', on: { 'node:done': ({ node }) => events.push(`done ${node}`) } });
  expect(events.slice(1, 7)).toEqual(['ran a', 'recorded "a"', 'done a', 'ran b', 'recorded "b"', 'done b']);
});

test('a node that finishes after another has failed is recorded too', async () => {
  const { engine, impure } = setUp();
  const failed = new Promise((resolve) => engine.once('node:failed', resolve));
  const graph = new Graph();
  graph.add(
    impure('slow', () => failed.then(() => 'paid')),
    [],
    { id: 'slow' },
  );
  graph.add(
    impure('fail', () => Promise.reject(new Error('no'))),
    [],
  );
  await failureOf(engine.run(graph, { resume: 'job' }));
  expect(await (await engine.job('job')).get('slow')).toBe('paid');
});

test('a changed input, constant or graph is refused by name, and harms nothing', async () => {
  const { run, ran, build, state, impure } = setUpJob();
  await failureOf(run());
  ran();
  const grown = build();
  grown.add(impure('extra', Number), [], { id: 'extra' });
  const errors = [await failureOf(run(build(), 2)), await failureOf(run(build(11))), await failureOf(run(grown))];
  expect(errors.map(({ code }) => code)).toEqual(Array(3).fill('JOB_MISMATCH'));
  expect(errors.map(({ message }) => /because (\w+ "\w+")/.exec(message)![1])).toEqual([
    'input "x"',
    'node "b"',
    'node "extra"',
  ]);
  state.isMended = true;
  expect([(await run()).get('c'), ran()]).toEqual([-12, ['c']]);
});

test('a plain function may be mended until it has finished, and not after', async () => {
  const { engine } = setUp();
  const run = (first: () => number, second: (n: number) => number) => {
    const graph = new Graph();
    graph.add(second, [graph.add(first, [], { id: 'first' })], { id: 'second' });
    return engine.run(graph, { resume: 'job' });
  };
  const one = () => 1;
  await failureOf(run(one, () => JSON.parse('')));
  expect((await failureOf(run(() => 2, Number))).code).toBe('JOB_MISMATCH');
  expect((await run(one, (n) => n + 1)).get('second')).toBe(2);
});

test('the results of a job outlive the cache that they came from', async () => {
  const { engine, pure, entries, ran } = setUp();
  const graph = new Graph();
  const node = graph.add(pure('parse', Number), ['7']);
  await engine.run(graph);
  await engine.run(graph, { resume: 'job' });
  entries.clear();
  expect([await (await engine.job('job')).get(node), ran().length]).toEqual([7, 1]);
});

test('a value or an input that cannot be recorded is an error that names it', async () => {
  const { engine, impure } = setUp();
  const graph = new Graph();
  graph.add(
    impure('open', () => new URL('file:///a')),
    [graph.input('x')],
    { id: 'open' },
  );
  const run = (x: unknown) => failureOf(engine.run(graph, { inputs: { x }, resume: 'job' }));
  expect((await run(() => 1)).message).toMatch(/a function in input "x"/);
  expect(await run(1)).toMatchObject({
    code: 'NOT_CLONEABLE',
    message: expect.stringMatching(/"open".*instance of URL/),
  });
});

test('a job needs a store and a name', async () => {
  const { engine } = setUp();
  const bare = createEngine();
  const graph = new Graph();
  graph.add(Number, []);
  const calls = [
    bare.run(graph, { resume: 'job' }),
    bare.job('job'),
    engine.run(graph, { resume: '' }),
    engine.job(1 as never),
  ];
  const errors = await Promise.all(calls.map(failureOf));
  expect(errors.map(({ code }) => code)).toEqual(Array(4).fill('INVALID_ARGUMENT'));
});

test('a run that is aborted while its job is being opened ends at once, and leaves the job free', async () => {
  const controller = new AbortController();
  let give: (journal: any) => void;
  const openJob = () => {
    setImmediate(() => controller.abort());
    return new Promise<any>((resolve) => (give = resolve));
  };
  const { engine } = setUp({ changes: { openJob } });
  const graph = new Graph();
  graph.add(Number, []);
  expect((await failureOf(engine.run(graph, { resume: 'job', signal: controller.signal }))).code).toBe('ABORTED');
  await new Promise((close) => give({ close }));
});

test('a resumed job that is aborted while a key waits for recorded arguments gives no warning', async () => {
  const controller = new AbortController();
  const journals = memoryStore();
  const openJob = async (name: string) => {
    const journal = (await journals.openJob(name))!;
    const get = async (key: string) => {
      if (key === '"left"') await new Promise((resolve) => setImmediate(() => resolve(controller.abort())));
      return journal.get(key);
    };
    return { keys: journal.keys, get, set: journal.set.bind(journal), close: () => journal.close() };
  };
  const { engine, pure, impure, warnings } = setUp({ changes: { openJob } });
  const same = impure('same', (n) => n);
  const refuse = pure('refuse', () => Promise.reject(new Error('not yet')));
  const graph = new Graph();
  graph.add(refuse, [graph.add(same, [1], { id: 'left' }), graph.add(same, [2])]);
  await failureOf(engine.run(graph, { resume: 'job' }));
  const error = await failureOf(engine.run(graph, { resume: 'job', signal: controller.signal }));
  await new Promise(setImmediate);
  expect([error.code, warnings]).toEqual(['ABORTED', []]);
});

test('no call starts while its journal is paused, pure or not, and the call under way is recorded', async () => {
  const store = memoryStore();
  let pause: Promise<void> | undefined;
  let resume: () => void;
  const openJob = async (name: string) => {
    const journal = (await store.openJob(name))!;
    return { keys: [], get() {}, set: journal.set.bind(journal), close: () => journal.close(), paused: () => pause };
  };
  const { engine, pure, impure, ran } = setUp({ changes: { openJob } });
  const first = impure('first', () => {
    pause = new Promise((resolve) => (resume = resolve));
    return 1;
  });
  const graph = new Graph();
  const a = graph.add(first, [], { id: 'a' });
  graph.add(
    pure('double', (n) => 2 * n),
    [a],
    { id: 'b' },
  );
  graph.add(
    impure('negate', (n) => -n),
    [a],
    { id: 'c' },
  );
  const run = engine.start(graph, { resume: 'job' });
  await vi.waitFor(() => expect(run.progress()).toMatchObject({ done: 1, running: 0 }), 30_000);
  expect([ran(), (await store.readJob('job'))!.keys]).toEqual([['a'], ['identity', '"a"']]);
  pause = undefined;
  resume!();
  const result = await run.result;
  expect([result.get('b'), result.get('c')]).toEqual([2, -1]);
});

test('an expansion does not time out while its journal is paused', async () => {
  const store = memoryStore();
  let resume: () => void;
  let pause: Promise<void> | undefined;
  const openJob = async (name: string) => {
    const journal = (await store.openJob(name))!;
    return { keys: [], get() {}, set: journal.set.bind(journal), close: () => journal.close(), paused: () => pause };
  };
  const timers = new Set<() => void>();
  const clock = {
    now: () => performance.now(),
    setTimer(milliseconds: number, fire: () => void) {
      if (milliseconds === 12_345) return (timers.add(fire), () => void timers.delete(fire));
      const timer = setTimeout(fire, milliseconds);
      return () => clearTimeout(timer);
    },
  };
  await using engine = createEngine({
    store: { ...store, get() {}, has: () => false, set() {}, openJob, readJob() {}, deleteJob: () => true },
    clock,
  });
  const graph = new Graph();
  const first = () => void (pause = new Promise((resolve) => (resume = resolve)));
  const node = graph.expand([], (child) => child.add(() => 'real', [child.add(first, [])]), {
    timeout: 12_345,
    fallback: () => 'late',
  });
  const run = engine.start(graph, { resume: 'job' });
  await vi.waitFor(() => expect([pause !== undefined, timers.size]).toEqual([true, 1]), 30_000);
  const [timeOut] = timers;
  timeOut();
  pause = undefined;
  resume!();
  expect((await run.result).get(node)).toBe('real');
});

test('a store with only journals is asked nothing about pure nodes, which then run each time', async () => {
  const asked = vi.fn();
  const { engine, pure, ran } = setUp({ changes: { journalsOnly: true, get: asked, has: asked, set: asked } });
  const graph = new Graph();
  graph.add(
    pure('double', (n) => 2 * n),
    [1],
    { id: 'a' },
  );
  for (const resume of ['one', 'other', 'one', undefined]) await engine.run(graph, { resume });
  expect([ran(), asked.mock.calls]).toEqual([['a', 'a', 'a'], []]);
});
