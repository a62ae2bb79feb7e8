import { Graph } from 'dagwright';
import { memoryTracker } from 'dagwright/trackers';
import { describe, expect, test } from 'vitest';
import { eventually, graphOf, holder, shareEngine, times } from './harness.js';
import * as tasks from './run-tasks.js';
import { transports } from './transports.js';

const many = (count, callee, options, args = []) =>
  graphOf((graph) => times(count, () => graph.add(callee, args, options)))[0];

describe.each(transports)('on $name', (transport) => {
  const inner = memoryTracker();
  const requests = [];
  const tracker = Object.fromEntries(
    ['register', 'unregister', 'capacity', 'available', 'release'].map((name) => [name, inner[name].bind(inner)]),
  );
  tracker.request = (machine, cost, request) => (
    requests.push({ machine, cost, ...request }),
    inner.request(machine, cost)
  );
  const options = {
    tracker,
    limits: { db: 2, one: 1, api: { rate: 3, per: 150 }, rare: { rate: 1, per: 600_000 } },
    tenants: { small: { limit: { cpu: 1 } } },
  };
  const shared = shareEngine(transport, { workers: 2, slots: 2, resources: { cpu: 8 } }, () => options);
  const reasons = () => shared.engine.status().flatMap(({ reason }) => reason ?? []);

  test('a limit holds across the calling thread and the workers, and those that wait for it hold no slot', async () => {
    const calls = holder();
    const [graph] = graphOf((own) =>
      times(8, (index) => own.add(tasks.held, [], { cost: { db: 1 }, pin: index % 2 ? 'main' : undefined })),
    );
    const run = shared.engine.run(graph, { answer: calls.answer });
    await calls.until(2);
    await shared.engine.each(tasks.identity, times(50, Number));
    expect(reasons()).toEqual(times(6, () => 'limit'));
    expect(calls.asked.map(({ units }) => units)).toEqual([{}, {}]);
    calls.open();
    await run;
  });

  test("a tenant's limit holds up no other tenant", async () => {
    const calls = holder();
    const graph = many(3, tasks.held, { cost: { cpu: 1 } });
    const runs = ['small', 'small', 'other'].map((tenant) =>
      shared.engine.run(graph, { tenant, answer: () => calls.answer({ node: Math.random(), tenant }) }),
    );
    await calls.until(4);
    expect(calls.asked.filter(({ tenant }) => tenant === 'small')).toHaveLength(1);
    expect(reasons()).toEqual(times(5, () => 'limit'));
    calls.open();
    await Promise.all(runs);
  });

  test('no window of a rate has too many starts, retries included', async () => {
    const starts = [];
    const on = { 'node:report': ({ data }) => starts.push(data) };
    await shared.engine.run(many(6, tasks.reportsStart, { cost: { api: 1 } }), { on });
    starts.sort((a, b) => a - b);
    expect(starts).toHaveLength(12);
    expect(Math.min(...starts.slice(3).map((start, index) => start - starts[index]))).toBeGreaterThanOrEqual(150);
  });

  test('a call that goes on gives its part of a rate back all the same', async () => {
    const stop = new AbortController();
    const run = shared.engine.run(many(4, tasks.waitsForSignal, { cost: { api: 1 } }), { signal: stop.signal });
    await eventually(() => expect(shared.engine.status().map(({ state }) => state)).toEqual(times(4, () => 'running')));
    stop.abort();
    await expect(run).rejects.toMatchObject({ code: 'ABORTED' });
  });

  test('a run that waits for a rate is cancelled at once', async () => {
    const run = shared.engine.start(many(2, tasks.identity, { cost: { rare: 1 } }, [0]));
    await eventually(() => expect(run.progress().done).toBe(1));
    run.cancel();
    await expect(run.result).rejects.toMatchObject({ code: 'ABORTED' });
  });

  test('a node on a worker borrows a limit from the call on `main` that waits for it', async () => {
    const nest = async () =>
      (await shared.engine.run(many(1, tasks.identity, { id: 'in', cost: { one: 1 } }, [7]))).get('in');
    expect((await shared.engine.run(many(1, nest, { id: 'out', cost: { one: 1 } }))).get('out')).toBe(7);
  });

  test('a limit goes by priority, whether the nodes run on `main` or on workers', async () => {
    const calls = holder();
    const order = [];
    const begin = (name, pin, own) =>
      shared.engine.run(many(6, tasks.held, { cost: { one: 1 }, pin }), {
        ...own,
        answer: () => void order.push(name),
      });
    const first = shared.engine.run(many(1, tasks.held, { cost: { one: 1 } }), { answer: calls.answer });
    await calls.until(1);
    const runs = [
      begin('l', undefined, { priority: -1 }),
      begin('m', 'main', {}),
      begin('w', undefined, { priority: 1 }),
      begin('U', 'main', { priority: 2 }),
    ];
    await eventually(() => expect(reasons()).toHaveLength(24));
    calls.open();
    await Promise.all([first, ...runs]);
    expect(order.join('')).toBe('UUUUUUwwwwwwmmmmmmllllll');
  });

  test('a tracker that does not let claims be reused is asked for every call, and told for whom', async () => {
    const graph = new Graph();
    const chains = times(4, (chain) =>
      times(10, Number).reduce(
        (last, link) => graph.add(tasks.identity, [last], { id: `n${chain}${link}`, cost: { cpu: 1 } }),
        0,
      ),
    );
    await shared.engine.run(graph);
    requests.length = 0;
    const run = shared.engine.start(graph, { tenant: 'acme', priority: 4 });
    expect((await run.result).get(chains[0])).toBe(0);
    expect(new Set(requests.map(({ node }) => node)).size).toBe(40);
    expect(requests[0]).toEqual({
      machine: expect.any(String),
      cost: { cpu: 1 },
      run: { id: run.id, tenant: 'acme', priority: 4 },
      node: expect.stringMatching(/^n\d0$/),
      task: 'identity',
    });
  });
});

describe.each(transports.filter(({ remote }) => remote))('on $name, with one slot', (transport) => {
  const seen = [];
  const allocator = {
    place: (node, workers) => void seen.push({ ...node, arguments: node.arguments, worker: { ...workers[0] } }),
  };
  const plain = shareEngine(transport, { workers: 1, slots: 1 });
  const placing = shareEngine(transport, { workers: 1, slots: 1, resources: { cpu: 3 } }, () => ({
    allocator,
    limits: { db: 5 },
  }));

  test.each([
    ['batches', 20],
    ['a region, where there are such', 2000],
  ])('an urgent run waits only for the call that has started, in %s', async (_, size) => {
    const { engine } = plain;
    // Quick calls teach the engine to send these in batches.
    await engine.each(
      tasks.heldIf,
      times(500, () => false),
    );
    const calls = holder();
    const order = [];
    const [graph] = graphOf((own) => times(size, (index) => own.add(tasks.heldIf, [index === 2])));
    const batch = engine.run(graph, { answer: calls.answer, on: { 'node:done': () => order.push('batch') } });
    await calls.until(1);
    const urgent = engine.each(tasks.identity, times(10, Number), {
      priority: 1,
      on: { 'node:done': () => order.push('urgent') },
    });
    await eventually(() => expect(engine.status().filter(({ priority }) => priority === 1)).toHaveLength(10));
    order.length = 0;
    calls.open();
    await Promise.all([batch, urgent]);
    expect(order.lastIndexOf('urgent')).toBe(10);
  });

  test('an allocator is told whose a node is, where its arguments are, and what each machine has', async () => {
    const { engine, workerIds } = placing;
    const graph = new Graph();
    const large = graph.add(tasks.load, [4_000_000], { cost: { cpu: 1 } });
    graph.add(tasks.list, [graph.input('text'), 5, large], {
      id: 'user',
      after: [graph.add(() => 0, [], { after: [large] })],
    });
    const run = engine.start(graph, { tenant: 'acme', inputs: { text: 'abc' } });
    await run.result;
    const { machine } = engine
      .machines()
      .flatMap(({ workers }) => workers)
      .find(({ id }) => id === workerIds[0]);
    expect(seen.find(({ id }) => id === 'user')).toMatchObject({
      run: { id: run.id, tenant: 'acme', priority: 0 },
      arguments: [
        { machine: 'local', size: 3 },
        { machine: machine, size: 4_000_000 },
      ],
      worker: { machine, capacity: { cpu: 3, db: 5 }, available: { db: 5 } },
    });
  });
});
