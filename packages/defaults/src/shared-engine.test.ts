import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as turn } from 'node:timers/promises';
import { createEngine, Graph, task, type EngineOptions } from 'dagwright';
import { memoryStore } from 'dagwright/stores';
import { threads } from 'dagwright/transports';
import { describe, expect, onTestFinished, test } from 'vitest';
import { busy } from './fixtures/busy.js';

function start(options?: EngineOptions) {
  const engine = createEngine({ backoff: 1, ...options });
  onTestFinished(() => engine.close());
  return engine;
}

describe("a task on main sees the AsyncLocalStorage of its own run's caller", () => {
  const storage = new AsyncLocalStorage<number>();
  const look = () => storage.getStore();
  const lookLater = () => turn().then(look);
  const tasks = {
    'when it is synchronous': look,
    'after it has waited': lookLater,
    "when another run's node made room for it": task({ name: 't', cost: { gpu: 1 }, run: async () => lookLater() }),
    'when it waited for its turn among the calls of its task': task({ name: 't', concurrency: 1, run: lookLater }),
    'after a setup that another run began': task({ name: 't', setup: () => turn(), run: look }),
    'on a later try': task({
      name: 't',
      retries: 1,
      run() {
        return this.attempt === 1 ? Promise.reject(new Error('again')) : look();
      },
    }),
    'when the run answers its question': task({
      name: 't',
      run() {
        return this.ask('who');
      },
    }),
  };

  test.for(Object.entries(tasks))('%s', async ([, callee]) => {
    const engine = start({ resources: { gpu: 1 }, store: memoryStore() });
    const graph = new Graph();
    const first = graph.add(callee as never, [] as never);
    const second = graph.add(callee as never, [first] as never);
    const request = async (id: number) => {
      const result = await engine.run(graph, {
        outputs: 'all',
        answer: look,
        resume: id % 2 ? `job ${id}` : undefined,
      });
      return [result.get(first), result.get(second), look()];
    };
    const ids = Array.from({ length: 20 }, (_, id) => id);
    const seen = await Promise.all([...ids.map((id) => storage.run(id, request, id)), request(20)]);
    expect(seen).toEqual([...ids.map((id) => [id, id, id]), [undefined, undefined, undefined]]);
  });

  test('when its argument came from a thread, in a stream too', async () => {
    const engine = start({ transports: [threads({ tasks: new URL('fixtures/busy.js', import.meta.url), size: 1 })] });
    const graph = new Graph();
    const node = graph.add(look, [graph.add(busy, [graph.input<number>('x')])]);
    const request = async () => {
      const seen = [(await engine.run(graph, { inputs: { x: 0 } })).get(node)];
      for await (const item of engine.stream(graph, [{ x: 0 }])) seen.push(item.ok ? item.result.get(node) : -1);
      return seen;
    };
    expect(await Promise.all([storage.run(1, request), storage.run(2, request)])).toEqual([
      [1, 1],
      [2, 2],
    ]);
  });
});

describe('a small run is not starved by a huge one', () => {
  // Two slots of one thread: of two threads, the system could pause the small run's while the other went on counting.
  const onThreads = () => ({
    resources: { cpu: 2 },
    transports: [threads({ tasks: new URL('fixtures/busy.js', import.meta.url), size: 1, slots: 2 })],
  });
  const wait = task({ name: 'wait', cost: { gpu: 1 }, run: () => turn() });
  const single = task({ name: 'single', concurrency: 1, run: () => turn() });
  const cases = {
    'in the calling thread': [busy, () => ({}), {}],
    'when both need the one GPU': [wait, () => ({ resources: { gpu: 1 } }), {}],
    'when their task takes one call at a time': [single, () => ({}), {}],
    'on threads': [busy, onThreads, {}],
    'on threads, with costs': [busy, onThreads, { cost: { cpu: 1 } }],
  } as const;

  // The huge run has over 100 times the work. Counting its nodes, not time, makes this hold on any machine.
  test.for(Object.entries(cases))('%s', async ([, [callee, options, settings]]) => {
    const engine = start(options());
    const [huge, small] = [new Graph(), new Graph()];
    for (let i = 0; i < 50_000; i++) huge.add(callee as typeof busy, [0.05], { ...settings, priority: 9 });
    let last: any = 0.05;
    for (let i = 0; i < 5; i++) last = small.add(callee as typeof busy, [last], settings);

    const controller = new AbortController();
    let done = 0;
    const underWay = new Promise((resolve) => {
      const on = { 'node:done': () => ++done === 100 && resolve(done) };
      engine.run(huge, { signal: controller.signal, on }).catch(() => {});
    });
    await underWay;
    await engine.run(small);
    controller.abort();
    expect(done).toBeLessThan(5000);
  });
});
