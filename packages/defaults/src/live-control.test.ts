import { createEngine, Graph, task } from 'dagwright';
import { memoryStore } from 'dagwright/stores';
import { validateTrace } from 'dagwright/testing';
import { memoryTracker } from 'dagwright/trackers';
import { describe, expect, test } from 'vitest';
import { virtualTime } from './fixtures/virtual-time.js';

function graphOf(count, callee, options?) {
  const graph = new Graph();
  for (let node = 0; node < count; node++) graph.add(callee, [], options);
  return graph;
}

const counts = (done, total, others = {}) => ({ done, failed: 0, skipped: 0, running: 0, total, ...others });

describe('engine.start', () => {
  test('tells how far the run is, before it begins, while it goes on, and after its end', async () => {
    const { clock, sleep, until } = virtualTime();
    const run = createEngine({ clock }).start(
      graphOf(10, () => sleep(10)),
      { concurrency: 2 },
    );
    expect(run.progress()).toEqual(counts(0, 10));
    await until(sleep(25));
    expect(run.progress()).toEqual(counts(4, 10, { running: 2 }));
    await until(run.result);
    run.cancel();
    expect(run.progress()).toEqual(counts(10, 10));
  });

  test('counts the nodes of children, those that failed or were skipped, and those that a store had', async () => {
    await using engine = createEngine({ store: memoryStore() });
    const double = task({ name: 'double', pure: true, version: 1, run: (n: number) => 2 * n });
    const graph = new Graph();
    graph.each(double, [1, 2, 3]);
    graph.add(double, [graph.add(expect.unreachable, [])]);
    for (let round = 0; round < 2; round++) {
      const run = engine.start(graph, { onError: 'continue' });
      await expect(run.result).rejects.toMatchObject({ code: 'RUN_FAILED' });
      expect(run.progress()).toEqual(counts(4, 6, { failed: 1, skipped: 1 }));
    }
  });

  test.each([
    [0, 0],
    [15, 1],
  ])('cancels after %d ms, with the reason, and a result that nobody reads harms nobody', async (delay, done) => {
    const { clock, sleep, until } = virtualTime();
    const call = function (this: AbortController) {
      return sleep(10).then(() => this.signal.throwIfAborted());
    };
    const run = createEngine({ clock }).start(graphOf(5, call), { concurrency: 1 });
    if (delay > 0) await until(sleep(delay));
    const { cancel, progress } = run;
    cancel('enough');
    await until(sleep(100));
    expect(progress()).toEqual(counts(done, 5, { skipped: 5 - done }));
    await expect(run.result).rejects.toMatchObject({ code: 'ABORTED', cause: 'enough' });
  });

  test('throws at once if the run is not let in', async () => {
    const engine = createEngine({ maxRuns: 1 });
    const graph = graphOf(1, () => 1);
    expect(() => engine.start(graph, { tenent: 'a' } as any)).toThrow('engine.start() has no option "tenent"');
    const { result } = engine.start(graph);
    expect(() => engine.start(graph)).toThrow(expect.objectContaining({ code: 'OVERLOADED' }));
    await result;
    await engine.close();
    expect(() => engine.start(graph)).toThrow(expect.objectContaining({ code: 'CLOSED' }));
  });

  test('a call that waits for the result is seen to, and so lends its place', async () => {
    const { clock, until } = virtualTime();
    const engine = createEngine({ clock });
    const down = task({
      name: 'down',
      concurrency: 1,
      async run(depth: number): Promise<number> {
        if (depth === 0) return clock.now();
        const graph = new Graph();
        const node = graph.add(down, [depth - 1]);
        return (await engine.start(graph).result).get(node);
      },
    });
    expect(await until(engine.call(down, [2]))).toBeLessThan(2000);
  });
});

describe.each([
  ['a resource', () => ({ resources: { db: 4 } })],
  ['a resource in a shared tracker', () => ({ resources: { db: 4 }, tracker: memoryTracker() })],
  ['a limit', () => ({ limits: { db: 4 } })],
  ['a limit in a shared tracker', () => ({ limits: { db: 4 }, tracker: memoryTracker() })],
])('engine.setResources, for %s', (_, optionsOf) => {
  test('raises it at once, and lowers it when enough calls have ended', async () => {
    const { clock, sleep, until } = virtualTime();
    const engine = createEngine({ clock, ...optionsOf() });
    let running = 0;
    const call = () => (running++, sleep(100).then(() => running--));
    const run = engine.run(graphOf(16, call, { cost: { db: 1, cpu: 0.01 } }), { trace: true });
    await until(sleep(10));
    expect(running).toBe(4);
    await until(engine.setResources({ db: 8 }).then(() => sleep(10)));
    expect(running).toBe(8);
    await until(engine.setResources({ db: 2 }));
    expect(clock.now()).toBe(110);
    await until(sleep(1));
    expect(running).toBe(2);
    validateTrace((await until(run)).trace!);
  });

  test('fails a run whose nodes no longer fit, and lets in one that did not', async () => {
    const { clock, sleep, until } = virtualTime();
    const engine = createEngine({ clock, ...optionsOf() });
    const graph = graphOf(2, () => sleep(10), { cost: { db: 4 } });
    const failure = engine.run(graph).catch((error) => error);
    await until(sleep(1).then(() => engine.setResources({ db: 3 })));
    expect(await until(failure)).toMatchObject({ code: 'UNSATISFIABLE' });
    await until(Promise.all([engine.setResources({ db: 1 }), engine.setResources({ db: 4 })]));
    await until(engine.run(graph));
  });
});

test('engine.setResources keeps what it does not name, and refuses what is no amount', async () => {
  const engine = createEngine({ resources: { cpu: 3, memory: 10 }, limits: { api: { rate: 1, per: 50 } } });
  await engine.setResources({ memory: 20, gpu: 1, api: 7 });
  expect(engine.machines()[0].capacity).toEqual({ cpu: 3, memory: 20, gpu: 1 });
  expect(engine.limits()).toEqual([{ name: 'api', capacity: 7, available: 7, per: 50 }]);
  await expect(engine.setResources({ cpu: -1 })).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  await engine.close();
  await expect(engine.setResources({ cpu: 1 })).rejects.toMatchObject({ code: 'CLOSED' });
});

test('engine.setResources warns of a name that is nearly that of a limit', async () => {
  const engine = createEngine({ limits: { db: 2, api: 2 } });
  const warnings: string[] = [];
  engine.on('warning', ({ message }) => warnings.push(message));
  await engine.setResources({ cpu: 1, gpu: 1, licence: 1, dbb: 1 });
  expect(warnings).toEqual([expect.stringMatching(/"dbb".*Did you mean "db"/)]);
});

test('engine.setResources leaves the tracker what another engine has given it of other resources', async () => {
  const tracker = memoryTracker();
  const [small, large] = [2, 8].map((cpu) => createEngine({ tracker, resources: { cpu } }));
  await small.ready();
  await large.setResources({ cpu: 8 });
  await small.setResources({ gpu: 1 });
  expect(await tracker.capacity('local')).toMatchObject({ cpu: 8, gpu: 1 });
});
