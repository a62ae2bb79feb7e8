import { setTimeout } from 'node:timers/promises';
import { createEngine, Graph } from 'dagwright';
import { bullmq, tcp } from 'dagwright/transports';
import { describe, expect, test } from 'vitest';
import { hasRedis } from '../../../../tests/redis-server.js';
import { eventually, setUp } from './fixtures/setting.js';
import { add, fail, hold, note, pause, useGpus } from './fixtures/tasks.js';

const times = <Item>(length: number, make: (index: number) => Item) =>
  Array.from({ length }, (_, index) => make(index));

function graphOf(count: number, addNode: (graph: Graph, index: number) => unknown) {
  const graph = new Graph();
  times(count, (index) => addNode(graph, index));
  return graph;
}

describe.runIf(hasRedis('the tests of the queues of bullmq()'))('bullmq', () => {
  test('with no worker, the work waits in a queue, and a worker that starts then runs it', async () => {
    const { engine, worker, counts } = await setUp();
    const sums = engine().each(add, [1, 2, 3], { with: [10] });
    await eventually(async () => expect(await counts('waiting')).toEqual({ add: 3 }));
    await worker('a');
    expect(await sums).toEqual([11, 12, 13]);
    await eventually(async () => expect(await counts('waiting')).toEqual({}));
  });

  test('work that needs a GPU waits in a queue of its own, until a machine has one or patience ends', async () => {
    const { engine, worker, counts } = await setUp();
    await worker('a');
    const graph = new Graph();
    const node = graph.add(add, [graph.add(add, [1, 2]), 4], { cost: { gpu: 1 } });
    await expect(engine({ patience: 100, lease: 1000 }).run(graph)).rejects.toMatchObject({ code: 'UNSATISFIABLE' });
    await eventually(async () => expect(await counts('waiting')).toEqual({}));
    const running = engine().run(graph);
    await eventually(async () => expect(await counts('waiting')).toEqual({ 'add_gpu=1': 1 }));
    await worker('b', { resources: { gpu: 1 } });
    expect((await running).allocations.get(node.id)).toBe('b/1');
  });

  test('what busy workers have yet to take waits in the queue, and is shown again once they are gone', async () => {
    const { engine, worker, workerProcess, counts, journal } = await setUp();
    const a = await workerProcess('a', { lease: 1500 });
    const shared = engine();
    const handle = shared.start(graphOf(40, (graph) => graph.add(hold, [journal.path])));
    await eventually(async () => expect(await counts('waiting')).toEqual({ hold: 39 }));
    expect(await counts('active')).toEqual({ hold: 1 });
    expect(handle.progress().running).toBe(1);
    expect(shared.status().filter(({ state }) => state === 'running')).toMatchObject([{ worker: 'a/1' }]);
    await a.kill();
    await eventually(async () => expect(await counts('waiting')).toEqual({ hold: 40 }));
    journal.release();
    await worker('b');
    expect(new Set((await handle.result).allocations.values())).toEqual(new Set(['b/1']));
  });

  test("a pinned batch is a job in its machine's queue, and its large values are not in the job", async () => {
    const { engine, worker, journal, counts, queues } = await setUp();
    await Promise.all([worker('a'), worker('b')]);
    const value = Buffer.alloc(2 ** 20, 'abc');
    const graph = new Graph();
    const node = graph.add(hold, [journal.path, value], { pin: 'b' });
    const running = engine().run(graph);
    await journal.reaches('start b/1');
    expect(await counts('active')).toEqual({ b: 1 });
    const jobs = (await Promise.all((await queues()).map((queue) => queue.getActive()))).flat();
    expect(jobs.map(({ name, data }) => [name, JSON.stringify(data).length < 500])).toEqual([['hold', true]]);
    journal.release();
    expect(value.equals((await running).get(node))).toBe(true);
  });

  test('a machine takes only what it has room for, and the engine counts that as claimed', async () => {
    const { engine, worker, journal, counts } = await setUp();
    await worker('a', { slots: 8, resources: { gpu: 1 } });
    const shared = engine();
    const running = shared.run(graphOf(5, (graph) => graph.add(hold, [journal.path], { cost: { gpu: 1 / 3 } })));
    await journal.reaches(...times(3, () => 'start a/1'));
    await eventually(async () => expect(await counts('waiting')).toEqual({ 'hold_gpu=0.25': 2 }));
    expect(shared.machines().find(({ id }) => id === 'a')!.available.gpu).toBeCloseTo(0);
    journal.release();
    await running;
  });

  test('nodes with a cost each have few queues, and none goes to a machine that is too small', async () => {
    const { engine, worker, queues } = await setUp();
    await Promise.all([worker('a', { resources: { memory: 1900 } }), worker('b', { resources: { memory: 4000 } })]);
    const amounts = times(150, (index) => 1000 + 6 * index).concat(1901, 1950);
    const graph = graphOf(152, (own, index) =>
      own.add(add, [1, 1], { id: `n${index}`, cost: { memory: amounts[index] } }),
    );
    const { allocations } = await engine().run(graph);
    expect([allocations.get('n150'), allocations.get('n151')]).toEqual(['b/1', 'b/1']);
    expect((await queues()).length).toBeLessThan(10);
  });

  test('a machine that serves many queues comes to rest', async () => {
    const { client, engine, worker } = await setUp();
    await worker('a', { slots: 4 });
    const shared = engine();
    await Promise.all(
      times(8, (index) => shared.run(graphOf(5, (graph) => graph.add(pause, [], { cost: { memory: 2 ** index } })))),
    );
    const waits = async () => /bzpopmin:calls=(\d+)/.exec(await client.info('commandstats'))![1];
    await eventually(async () => expect(await waits()).toBe(await setTimeout(200).then(waits)));
  });

  test('quick nodes with unlike costs each get their own units, and never exceed a capacity together', async () => {
    const { engine, worker } = await setUp();
    await worker('a', { slots: 4, resources: { gpu: 4 } });
    const amounts = times(300, (index) => 1 + ((index * 7) % 4));
    const graph = graphOf(300, (own, index) =>
      own.add(useGpus, [], { id: `n${index}`, cost: { gpu: amounts[index] } }),
    );
    const result = await engine().run(graph);
    expect(amounts.map((_, index) => result.get(`n${index}`))).toEqual(amounts);
  });

  test.each([undefined, 'a'])(
    'a node that needs a whole machine gets it among endless small ones with the pin %s',
    async (pin) => {
      const { engine, worker } = await setUp();
      await worker('a', { slots: 4, resources: { cpu: 4 } });
      const stop = new AbortController();
      const small = engine();
      const supply = times(8, async () => {
        while (!stop.signal.aborted)
          await small.run(graphOf(1, (graph) => graph.add(pause, [], { cost: { cpu: 1 }, pin })));
      });
      await eventually(() => expect(small.machines().find(({ id }) => id === 'a')?.available.cpu).toBe(0));
      const large = await engine().run(graphOf(1, (graph) => graph.add(add, [1, 2], { id: 'n', cost: { cpu: 4 } })));
      stop.abort();
      await Promise.all(supply);
      expect(large.get('n')).toBe(3);
    },
  );

  test("a machine that an engine keeps busy with pinned work still takes another's from the shared queue", async () => {
    const { engine, worker } = await setUp();
    await worker('a');
    const pinned = engine();
    const graph = new Graph();
    graph.add(pause, [graph.input('x')], { pin: 'a' });
    const items = pinned
      .stream(
        graph,
        (function* () {
          for (;;) yield { x: 1 };
        })(),
      )
      [Symbol.asyncIterator]();
    let sum: Promise<number> | undefined;
    let isDone = false;
    while (!isDone) {
      await items.next();
      sum ??= engine()
        .call(add, [1, 2])
        .finally(() => (isDone = true));
    }
    await items.return!();
    expect(await sum).toBe(3);
  });

  test("a pinned run does not keep its engine's other runs from the machine", async () => {
    const { engine, worker } = await setUp();
    await worker('a');
    const shared = engine();
    const pinned = shared.start(graphOf(2000, (graph) => graph.add(pause, [80], { pin: 'a' })));
    await eventually(() => expect(pinned.progress().done).toBeGreaterThan(1));
    expect(await shared.call(add, [1, 2])).toBe(3);
    expect(pinned.progress().done).toBeLessThan(1000);
    pinned.cancel();
  });

  test("a run gives way to another engine's work in the same queue", async () => {
    const { engine, worker, journal, counts, queues } = await setUp();
    await worker('a');
    const long = engine().run(graphOf(60, (graph) => graph.add(hold, [journal.path])));
    await eventually(async () => expect(await counts('waiting')).toEqual({ hold: 59 }));
    const short = engine().call(hold, [journal.path]);
    const [queue] = (await queues()).filter(({ name }) => name.startsWith('hold'));
    await eventually(async () =>
      expect((await queue.getWaiting()).filter(({ data }) => 'batch' in data)).toHaveLength(2),
    );
    journal.release();
    await Promise.all([long, short]);
  });

  test('a job that costs more than its queue says is left to a machine that has room', async () => {
    const { engine, worker, journal, counts } = await setUp();
    const resources = { memory: 330 };
    await worker('a', { slots: 2, resources });
    const running = engine().run(graphOf(2, (graph) => graph.add(hold, [journal.path], { cost: { memory: 190 } })));
    await eventually(async () =>
      expect([journal.lines(), await counts('waiting')]).toEqual([['start a/1'], { 'hold_memory=128': 1 }]),
    );
    await worker('b', { resources });
    await journal.reaches('start a/1', 'start b/1');
    journal.release();
    await running;
  });

  test("a run does not wait behind all that its engine's other run has queued", async () => {
    const { engine, worker, journal, counts, queues } = await setUp();
    await worker('a');
    const shared = engine();
    const long = shared.run(graphOf(60, (graph) => graph.add(hold, [journal.path])));
    await eventually(async () => expect(await counts('waiting')).toEqual({ hold: 59 }));
    const short = shared.call(hold, [journal.path]);
    const [queue] = (await queues()).filter(({ name }) => name.startsWith('hold'));
    await eventually(async () =>
      expect((await queue.getWaiting()).filter(({ data }) => 'batch' in data)).toHaveLength(2),
    );
    await eventually(async () => expect(await counts('waiting')).toEqual({ hold: 60 }));
    journal.release();
    await Promise.all([long, short]);
    expect(journal.lines().filter((line) => line === 'end a/1')).toHaveLength(61);
  });

  test('the nodes of a tenant wait in the engine for their turn, and are counted in the queue all the same', async () => {
    const { engine, worker, journal, counts } = await setUp();
    await worker('a');
    const running = engine({ lease: 2000 }).run(
      graphOf(20, (graph) => graph.add(hold, [journal.path])),
      { tenant: 'acme' },
    );
    await eventually(async () =>
      expect([await counts('active'), await counts('waiting')]).toEqual([{ a: 1 }, { hold: 19 }]),
    );
    await worker('b');
    await eventually(async () =>
      expect([await counts('active'), await counts('waiting')]).toEqual([{ a: 1, b: 1 }, { hold: 18 }]),
    );
    journal.release();
    await running;
    await eventually(async () => expect(await counts('waiting')).toEqual({}));
  });

  test.each(['fails', 'is cancelled'])('no job of a run starts after it %s', async (ending) => {
    const { engine, worker, journal, counts } = await setUp();
    await worker('a');
    const graph = new Graph();
    graph.add(fail, [journal.path]);
    times(30, () => graph.add(note, [journal.path, 'late']));
    const handle = engine({}, { grace: 30_000 }).start(graph);
    await journal.reaches('start a/1');
    await eventually(async () => expect(await counts('waiting')).toEqual({ note: 30 }));
    if (ending === 'fails') journal.release();
    else handle.cancel();
    await expect(handle.result).rejects.toMatchObject({ code: ending === 'fails' ? 'RUN_FAILED' : 'ABORTED' });
    await eventually(async () => expect(await counts('waiting')).toEqual({}));
    expect(journal.lines()).not.toContain('late');
  });

  test('nodes that wait for a GPU hold no limit, and hold up no other node', async () => {
    const { engine, worker, journal, counts } = await setUp();
    await worker('a', { slots: 4, resources: { gpu: 1 } });
    const shared = engine({}, { limits: { db: 3 } });
    const holding = (count: number, cost: Record<string, number>) =>
      graphOf(count, (graph) => graph.add(hold, [journal.path], { cost }));
    const runs = [shared.run(holding(1100, { gpu: 1 }))];
    await eventually(async () => expect((await counts('waiting'))['hold_gpu=1']).toBeGreaterThanOrEqual(1024));
    expect(await shared.call(add, [1, 2])).toBe(3);
    const mixed = holding(10, { gpu: 1 });
    mixed.add(note, [journal.path, 'free']);
    runs.push(shared.run(mixed), shared.run(holding(10, { gpu: 1, db: 1 })));
    await journal.reaches('start a/1', 'free');
    expect(
      (await shared.run(graphOf(1, (graph) => graph.add(() => 7, [], { id: 'n', cost: { db: 3 } })))).get('n'),
    ).toBe(7);
    journal.release();
    await Promise.all(runs);
  });

  test('a trace says that a node waited for a GPU, and not for a worker', async () => {
    const { engine, worker } = await setUp();
    await worker('a', { slots: 4, resources: { gpu: 1 } });
    const { trace } = await engine().run(
      graphOf(5, (graph) => graph.add(pause, [], { cost: { gpu: 1 } })),
      { trace: true },
    );
    expect(
      trace!.waits.filter(({ reason, detail }) => reason === 'resources' && detail === 'gpu').length,
    ).toBeGreaterThan(3);
  });

  test('the jobs of an engine that has closed are no backlog', async () => {
    const { engine, counts } = await setUp();
    const engines = [engine(), engine()];
    for (const each of engines) each.each(add, [1, 2, 3], { with: [1] }).catch(() => {});
    await eventually(async () => expect(await counts('waiting')).toEqual({ add: 6 }));
    await engines[0].close();
    expect(await counts('waiting')).toEqual({ add: 3 });
  });

  test('a full machine does not put back the marker of a queue with no job, which may have been deleted', async () => {
    const { engine, worker, journal, holding, client, queues } = await setUp();
    await worker('a');
    const shared = engine();
    await shared.each(add, [1], { with: [1] });
    const running = shared.run(holding());
    await journal.reaches('start a/1');
    const marker = (await queues()).find(({ name }) => name.startsWith('add'))!.toKey('marker');
    await client.zadd(marker, 0, '0');
    await eventually(async () => {
      expect(await client.exists(marker)).toBe(0);
      await setTimeout(100);
      expect(await client.exists(marker)).toBe(0);
    });
    journal.release();
    await running;
  });

  test('what waits in the queue goes to a worker of another transport that takes over', async () => {
    const { server, worker, journal, counts } = await setUp();
    const a = await worker('a');
    const addresses: string[] = [];
    await using engine = createEngine({
      transports: [bullmq({ url: server.url }), tcp({ workers: () => addresses, discoveryInterval: 20 })],
    });
    const running = engine.on('warning', () => {}).run(graphOf(10, (graph) => graph.add(hold, [journal.path])));
    await eventually(async () => expect(await counts('waiting')).toEqual({ hold: 9 }));
    addresses.push((await worker('b', { redis: undefined, listen: 0 })).address!);
    await journal.reaches('start a/1', 'start b/1');
    const closing = a.close();
    journal.release();
    await closing;
    expect((await running).allocations.size).toBe(10);
  });
});
