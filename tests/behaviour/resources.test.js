import { memoryTracker } from 'dagwright/trackers';
import { afterEach, describe, expect, test } from 'vitest';
import { eventually, failureOf, graphOf, holder, shareEngine, times } from './harness.js';
import * as tasks from './run-tasks.js';
import { transports } from './transports.js';

const RESOURCES = { cpu: 4, memory: 1000, gpu: 2, share: 0.3 };

/** A tracker that counts each claim's releases, and notes the most that was ever claimed. */
function auditedTracker() {
  const inner = memoryTracker();
  const releases = new Map();
  const peak = {};
  const bound = Object.fromEntries(
    ['register', 'unregister', 'capacity', 'available', 'watch'].map((name) => [name, inner[name].bind(inner)]),
  );
  return {
    ...bound,
    releases,
    peak,
    request(machine, cost) {
      const claim = inner.request(machine, cost);
      if (claim !== undefined) releases.set(claim, 0);
      const available = inner.available(machine);
      for (const [name, amount] of Object.entries(inner.capacity(machine)))
        peak[name] = Math.max(peak[name] ?? 0, amount - available[name]);
      return claim;
    },
    release(claim) {
      releases.set(claim, releases.get(claim) + 1);
      inner.release(claim);
    },
  };
}

describe.each(transports)('on $name', (transport) => {
  const tracker = auditedTracker();
  const shared = shareEngine(transport, { workers: 2, slots: 4, resources: RESOURCES, patience: 100 }, () => ({
    tracker,
  }));
  const held = (graph, id, cost, args = []) => graph.add(tasks.held, args, { id, cost });
  const run = (build, options) => shared.engine.run(graphOf(build)[0], options);
  const waiting = () =>
    shared.engine
      .status()
      .filter(({ reason }) => reason === 'resources')
      .map(({ node }) => node);

  afterEach(() => {
    expect([...tracker.releases.values()].filter((count) => count !== 1)).toEqual([]);
    tracker.releases.clear();
  });

  test('only running nodes hold resources', async () => {
    const chain = (graph) =>
      times(3, (index) => index).reduce(
        (node, index) => graph.add(tasks.add, [node, 1], { id: `n${index}`, cost: { cpu: 3 } }),
        0,
      );
    expect((await run(chain)).get('n2')).toBe(3);
  });

  test.each([
    [{ tpu: 1 }, /needs tpu: 1, but no machine has it \(\w+: .*cpu 4/],
    [{ memory: 1001 }, /needs memory: 1001, .*memory 1000/],
    [{ memroy: 1 }, /Did you mean "memory"\?/],
  ])('a cost of %o that no machine has is refused before anything starts', async (cost, message) => {
    const gate = holder();
    const error = await failureOf(
      run((graph) => [held(graph, 'fine'), held(graph, 'greedy', cost)], { answer: gate.answer }),
    );
    expect(error).toMatchObject({ code: 'UNSATISFIABLE', message: expect.stringMatching(message) });
    expect(error.message).toContain('"greedy"');
    expect(gate.asked).toEqual([]);
  });

  test('three claims of 0.1 run together in 0.3, and a fourth waits', async () => {
    const gate = holder();
    const running = run((graph) => times(4, (index) => held(graph, `n${index}`, { share: 0.1 })), {
      answer: gate.answer,
    });
    await gate.until(3);
    await eventually(() => expect(waiting()).toHaveLength(1));
    expect(gate.asked).toHaveLength(3);
    gate.open();
    await running;
  });

  test('while a node waits for a GPU, others run; and holders of a GPU learn different ones', async () => {
    const gate = holder();
    const build = (graph) => [
      ...times(3, (index) => held(graph, `gpu${index}`, { gpu: 1 })),
      held(graph, 'cpu', { cpu: 1 }),
    ];
    const running = run(build, { answer: gate.answer });
    await gate.until(3);
    expect(gate.nodes().map((node) => node.slice(0, 3))).toEqual(['cpu', 'gpu', 'gpu']);
    expect(new Set(gate.asked.flatMap(({ units }) => units.gpu ?? []))).toEqual(new Set([0, 1]));
    await eventually(() =>
      expect(shared.engine.status()).toContainEqual(expect.objectContaining({ detail: 'needs gpu 1' })),
    );
    gate.open();
    await running;
  });

  test('a node that needs every cpu is overtaken only so often', async () => {
    const gate = holder();
    const small = run((graph) => times(500, (index) => held(graph, `small${index}`, { cpu: 1 })), {
      answer: gate.answer,
    });
    await gate.until(4);
    const large = run((graph) => held(graph, 'large', { cpu: 4 }), { answer: gate.answer });
    await eventually(() => expect(waiting()).toContain('large'));
    // One at a time, so that the four cpus are never free by chance.
    while (!gate.nodes().includes('large')) {
      gate.release(gate.nodes()[0]);
      await eventually(() => {
        const running = shared.engine.status().filter(({ state }) => state === 'running');
        expect(new Set(running.map(({ node }) => node))).toEqual(new Set(gate.nodes()));
        expect(running).not.toEqual([]);
      });
    }
    expect(gate.asked.length).toBeLessThan(100);
    gate.open();
    await Promise.all([small, large]);
  });

  test('fifty runs at once never exceed a capacity together', async () => {
    let running = 0;
    let most = 0;
    async function answer() {
      most = Math.max(most, ++running);
      await eventually(() => expect(most).toBeGreaterThanOrEqual(3));
      await new Promise(setImmediate);
      running--;
    }
    await Promise.all(
      times(50, () => run((graph) => times(4, (index) => held(graph, `n${index}`, { memory: 300 })), { answer })),
    );
    expect(most).toBe(3);
    expect(tracker.peak.memory).toBe(900);
  });

  test('a task limits its calls across runs', async () => {
    const gate = holder();
    const runs = times(3, (index) =>
      run((graph) => graph.add(tasks.heldInPairs, [], { id: `n${index}` }), { answer: gate.answer }),
    );
    await gate.until(2);
    await eventually(() =>
      expect(shared.engine.status().flatMap(({ reason }) => reason ?? [])).toEqual(['concurrency']),
    );
    gate.open();
    await Promise.all(runs);
  });

  test('the claim of a node that throws, times out or is aborted is released once', async () => {
    const cost = { cpu: 1 };
    const never = () => new Promise(() => {});
    await failureOf(run((graph) => graph.add(tasks.raise, [1], { cost, retries: 1 })));
    const { failures } = await failureOf(
      run((graph) => graph.add(tasks.held, [], { cost, timeout: 30 }), { answer: never }),
    );
    expect(failures[0].error.code).toBe('TIMEOUT');
    const controller = new AbortController();
    await failureOf(
      run((graph) => held(graph, 'n', cost), { signal: controller.signal, answer: () => never(controller.abort()) }),
    );
    expect([...tracker.releases.values()]).toEqual([1, 1, 1, 1]);
  });

  test('claims still count after their machine registers again', async () => {
    const gate = holder();
    const running = run((graph) => times(3, (index) => held(graph, `n${index}`, { gpu: 1 })), { answer: gate.answer });
    await gate.until(2);
    const { id, capacity } = shared.engine.machines().find((machine) => machine.capacity.gpu === 2);
    tracker.register(id, capacity);
    await new Promise(setImmediate);
    expect(tracker.available(id).gpu).toBe(0);
    await eventually(() => expect(waiting()).toHaveLength(1));
    expect(gate.asked).toHaveLength(2);
    gate.open();
    await running;
  });

  test('a collocated node follows a pinned one', async () => {
    for (const pin of shared.workerIds) {
      const { allocations } = await run((graph) => {
        const first = graph.add(tasks.add, [1, 1], { id: 'b', collocate: 'a' });
        graph.add(tasks.add, [first, 1], { id: 'a', pin });
        graph.add(tasks.add, [1, 1], { id: 'c', collocate: first });
      });
      expect(Object.fromEntries(allocations)).toEqual({ a: pin, b: pin, c: pin });
    }
  });

  test('pins that conflict, or name no worker, are refused', async () => {
    const other = shared.workerIds[1] ?? 'elsewhere';
    const conflict = (graph) =>
      graph.add(tasks.add, [1, 1], { pin: other, collocate: graph.add(tasks.add, [1, 1], { pin: 'main' }) });
    expect((await failureOf(run(conflict))).code).toBe('UNSATISFIABLE');
    const error = await failureOf(run((graph) => graph.add(() => 1, [], { pin: 'mian' })));
    expect(error).toMatchObject({ code: 'UNSATISFIABLE', message: expect.stringContaining('Did you mean "main"?') });
  });

  test('of 400 large values, each reduced to a number, few are alive at a time', async () => {
    let alive = 0;
    let most = 0;
    const on = {
      'node:done': ({ task }) => (most = Math.max(most, (alive += { load: 1, lengthOf: -1, sum: 0 }[task]))),
    };
    // A task that was never measured joins no batch, so a worker with long batches would get many loads and no user.
    await run((graph) => graph.add(tasks.lengthOf, [graph.add(tasks.load, [2 ** 20])]));
    const build = (graph) => {
      const loads = times(400, () => graph.add(tasks.load, [2 ** 20]));
      graph.add(tasks.sum, [loads.map((node) => graph.add(tasks.lengthOf, [node]))], { id: 'total' });
    };
    expect((await run(build, { on })).get('total')).toBe(400 * 2 ** 20);
    expect(most).toBeLessThanOrEqual(32);
  });
});
