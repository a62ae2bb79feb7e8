import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { Graph } from 'dagwright';
import { tcp } from 'dagwright/transports';
import { describe, expect, test, vi } from 'vitest';
import { engineFor, proxyFor, tasks, workerFor } from './fixtures/cluster.js';

const MEGABYTE = 2 ** 20;
const eventually = (check: () => unknown) => vi.waitFor(check, { timeout: 30_000, interval: 5 });

/** Workers `a` and `b`, behind proxies that count the megabytes through them. */
async function countedPair(options = {}) {
  const bytes = { a: { up: 0, down: 0 }, b: { up: 0, down: 0 } };
  const proxies = await Promise.all(
    (['a', 'b'] as const).map(async (name) => {
      const { address } = await workerFor({ name, ...options });
      return proxyFor(address, (chunk, direction) => void (bytes[name][direction] += chunk.length));
    }),
  );
  const megabytes = () => [bytes.a.down, bytes.b.up].map((count) => Math.round(count / MEGABYTE));
  return { ...engineFor({ workers: proxies.map(({ address }) => address) }), proxies, megabytes };
}

/** One value made on `a`, and a user of it for each pin. */
function fanOut(bytes: number, pins: (string | undefined)[], maker = 'a') {
  const graph = new Graph();
  const value = graph.add(tasks.load, [bytes], { pin: maker });
  return { graph, users: pins.map((pin) => graph.add(tasks.digest, [value], { pin })) };
}

describe('a large value', () => {
  test('stays where it was made, and its user goes to it', async () => {
    const { engine, megabytes } = await countedPair();
    const { graph, users } = fanOut(8 * MEGABYTE, [undefined]);
    expect((await engine.run(graph)).allocations.get(users[0].id)).toBe('a/1');
    expect(megabytes()).toEqual([0, 0]);
  });

  test('goes to another machine once, and not through the engine', async () => {
    const { engine, megabytes } = await countedPair();
    await engine.run(fanOut(8 * MEGABYTE, ['b', 'b', 'b', 'b']).graph);
    expect(megabytes()).toEqual([8, 0]);
  });

  test('goes through the engine when the machines cannot reach each other', async () => {
    const a = await workerFor({ name: 'a', maxConnections: 1 });
    const b = await workerFor({ name: 'b' });
    const { graph, users } = fanOut(MEGABYTE, ['b']);
    const result = await engineFor({ workers: [a.address, b.address] }).engine.run(graph);
    expect([result.get(users[0]), a.warnings[0].code]).toEqual([
      tasks.digest.run(tasks.load.run(MEGABYTE)),
      'OVERLOADED',
    ]);
  });

  test('goes to the engine when its machine has no room, and makes room when it is dropped', async () => {
    const { engine, megabytes } = await countedPair({ valueMemory: 5, threads: 2 });
    // A value that is used only inside its batch needs no room, so the users are on another thread than its maker.
    const run = (bytes: number) => engine.run(fanOut(bytes, ['a/2', 'a/2'], 'a/1').graph);
    for (let round = 0; round < 3; round++) await run(4 * MEGABYTE);
    expect(megabytes()).toEqual([0, 0]);
    await run(6 * MEGABYTE);
    expect(megabytes()).toEqual([6, 0]);
  });

  test('of many objects is not read by the worker process that passes it on', async () => {
    const { address } = await workerFor();
    const rows = Array.from({ length: 5000 }, (_, index) => ({ index }));
    const posted = vi.spyOn(MessagePort.prototype, 'postMessage');
    expect(await engineFor({ workers: [address] }).call(tasks.echo, [rows])).toEqual(rows);
    const shown = inspect(posted.mock.calls, { depth: 9 });
    posted.mockRestore();
    expect([shown.includes('dispatch'), shown.includes('index: 0')]).toEqual([true, false]);
  });

  test('of 600 MB arrives whole', async () => {
    const addresses = await Promise.all(['a', 'b'].map(async (name) => (await workerFor({ name })).address));
    const { graph, users } = fanOut(600e6, ['a', 'b']);
    const result = await engineFor({ workers: addresses, heartbeatTimeout: 60_000 }).engine.run(graph);
    expect(result.get(users[1])).toBe(result.get(users[0]));
  });
});

describe('a connection', () => {
  test.each([
    ['cut', 'up'],
    ['cut', 'down'],
    ['corrupted', 'up'],
    ['corrupted', 'down'],
  ])('that is %s on the way %s is made again, and the run goes on', async (fault, way) => {
    const { address } = await workerFor();
    // The fault strikes a value in the middle of the run, wherever batches and chunks happen to end.
    const mark = 'mark'.repeat(100);
    let hasStruck = false;
    const proxy = await proxyFor(address, (chunk, direction) => {
      const at = chunk.indexOf(mark.slice(0, 40));
      if (hasStruck || direction !== way || at < 0) return;
      hasStruck = true;
      if (fault === 'cut') proxy.cut();
      else chunk[at] ^= 1;
    });
    const { engine, warnings } = engineFor({ workers: [proxy.address] });
    const graph = new Graph();
    let node = graph.add(tasks.increment, [0]);
    for (let step = 1; step < 10_000; step++) node = graph.add(tasks.increment, [node]);
    const marked = graph.add(tasks.echo, [mark, node]);
    for (let step = 0; step < 10_000; step++) node = graph.add(tasks.increment, [node, marked]);
    const result = await engine.run(graph, { outputs: [node, marked] });
    expect([result.get(node), result.get(marked)]).toEqual([20_000, mark]);
    expect(warnings).toMatchObject([{ code: fault === 'cut' ? 'UNREACHABLE' : 'PROTOCOL_ERROR' }]);
  });

  test('that is cut together with all the others costs a node one try', async () => {
    const proxies = await Promise.all(
      ['a', 'b', 'c'].map(async (name) => proxyFor((await workerFor({ name })).address)),
    );
    const { engine, call } = engineFor({ workers: proxies.map(({ address }) => address) });
    const attempts: number[] = [];
    const answer = ({ attempt }: any) => attempts.push(attempt) === 1 && proxies.forEach((proxy) => proxy.cut());
    await engine.ready();
    expect([await call(tasks.wait, [5], {}, { answer }), attempts]).toEqual([5, [1, 2]]);
  });

  test('that cannot be made explains the UNSATISFIABLE that follows', async () => {
    const proxy = await proxyFor((await workerFor()).address, () => proxy.cut());
    const run = engineFor({ workers: [proxy.address], patience: 100 }).call(tasks.echo, [1]);
    await expect(run).rejects.toMatchObject({ code: 'UNSATISFIABLE', message: expect.stringContaining(proxy.address) });
  });

  test('to a second machine of the same name is refused', async () => {
    const workers = [(await workerFor()).address, (await workerFor()).address];
    const { call, warnings } = engineFor({ workers });
    await call(tasks.echo, [1]);
    await eventually(() => expect(warnings).toMatchObject([{ code: 'DUPLICATE_ID' }]));
  });
});

describe('discovery', () => {
  test('lets a machine that is no longer listed finish its call, and sends it no other', async () => {
    const [a, b] = [await workerFor({ name: 'a' }), await workerFor({ name: 'b' })];
    let listed = [a.address];
    const { engine } = engineFor({ workers: async () => listed, discoveryInterval: 5 });
    const graph = new Graph();
    for (let count = 0; count < 4; count++) graph.add(tasks.wait, []);
    let others = 0;
    async function answer({ worker }: any) {
      listed = [b.address];
      if (worker === 'a/1') await eventually(() => expect(others).toBeGreaterThan(0));
      others++;
    }
    expect([...(await engine.run(graph, { answer })).allocations.values()].join()).toBe('a/1,b/1,b/1,b/1');
  });

  test('that fails keeps the machines that are known, and warns once', async () => {
    const { address } = await workerFor();
    let calls = 0;
    const workers = () => (++calls === 1 ? [address] : Promise.reject(new Error('No registry')));
    const { call, warnings } = engineFor({ workers, discoveryInterval: 1 });
    await call(tasks.echo, [1]);
    await eventually(() => expect(calls).toBeGreaterThan(3));
    expect([await call(tasks.echo, [2]), warnings.map(({ code }) => code)]).toEqual([2, ['PLUGIN_FAULT']]);
  });
});

describe('a worker that engines share', () => {
  test('keeps them together within its capacity, and gives each call a unit of its own', async () => {
    const { address } = await workerFor({ threads: 2, slots: 2, resources: { gpu: 2 } });
    const graph = new Graph();
    for (let count = 0; count < 10; count++) graph.add(tasks.wait, [], { cost: { gpu: 1 } });
    const held: number[] = [];
    const seen = new Set<string>();
    async function answer({ units }: any) {
      held.push(units.gpu[0]);
      seen.add(held.toSorted((x, y) => x - y).join());
      // The first call stays until a second has joined it. Then each stays a while, so that a third would show.
      await eventually(() => expect([...seen].some((units) => units.length > 1)).toBe(true));
      await sleep(5);
      held.splice(held.indexOf(units.gpu[0]), 1);
    }
    await Promise.all([1, 2, 3].map(() => engineFor({ workers: [address] }).engine.run(graph, { answer })));
    expect([...seen].filter((units) => units.length > 1)).toEqual(['0,1']);
  });

  test.each([
    ['a thread', {}],
    ['the only GPU', { gpu: 1 }],
  ])('lets no node wait for %s that another engine has, while a second machine is idle', async (_, cost) => {
    const [a, b] = await Promise.all(
      ['a', 'b'].map((name) => workerFor({ name, slots: 'gpu' in cost ? 2 : 1, resources: { gpu: 1 } })),
    );
    const second = engineFor({ workers: [a.address, b.address] });
    const graph = new Graph();
    for (let count = 0; count < 20; count++) graph.add(tasks.increment, [count], { cost });
    let workers: string[] = [];
    const answer = async () => void (workers = [...(await second.engine.run(graph)).allocations.values()]);
    await engineFor({ workers: [a.address] }).call(tasks.wait, [], { cost }, { answer });
    expect(new Set(workers)).toEqual(new Set(['b/1']));
    expect(await second.call(tasks.echo, [1], { pin: 'a', cost })).toBe(1);
  });

  test("lends a call's claim to its nested run when another engine has taken the room", async () => {
    const { address } = await workerFor({ slots: 4, resources: { gpu: 2 } });
    const [first, second] = [1, 2].map(() => engineFor({ workers: [address] }));
    const cost = { gpu: 1 };
    const units: number[] = [];
    const note = (question: any) => void units.push(...question.units.gpu);
    const nest = (question: any) => (note(question), second.call(tasks.wait, [], { cost }, { answer: note }));
    await first.call(
      tasks.wait,
      [],
      { cost },
      { answer: () => second.call(tasks.wait, [], { cost }, { answer: nest }) },
    );
    expect(units).toEqual([1, 1]);
  });

  test("lets a nested run pass another engine's batch that waits for what its caller holds", async () => {
    const { address } = await workerFor({ threads: 3, resources: { db: 1, gpu: 1 } });
    const [first, second] = [1, 2].map(() => engineFor({ workers: [address] }));
    let waiting: Promise<number> | undefined;
    async function answer() {
      const started = new Promise((resolve) => second.engine.once('run:start', resolve));
      waiting = second.call(tasks.echo, [2], { cost: { db: 1, gpu: 1 }, pin: 'a/2' });
      await started;
      // A round trip on the same connection, after which that batch has arrived.
      await second.call(tasks.echo, [0], { pin: 'a/3' });
      return first.call(tasks.echo, [1], { cost: { gpu: 1 }, pin: 'a/3' });
    }
    expect(await first.call(tasks.converse, [], { cost: { db: 1 }, pin: 'a/1' }, { answer })).toBe(1);
    expect(await waiting).toBe(2);
  });

  test('stops the call of an engine that has gone, and frees what it held', async () => {
    const { address } = await workerFor({ resources: { gpu: 1 } });
    const proxy = await proxyFor(address);
    const gone = engineFor({ workers: [proxy.address], patience: 0 });
    gone.call(tasks.spin, [], { cost: { gpu: 1 } }).catch(() => {});
    await new Promise((resolve) => gone.engine.once('node:report', resolve));
    proxy.cut();
    expect(await engineFor({ workers: [address] }).call(tasks.echo, [1], { cost: { gpu: 1 } })).toBe(1);
  });
});

test('a worker that closes with a timeout hands back the call that it stops, uncharged', async () => {
  const [a, b] = [await workerFor({ name: 'a' }), await workerFor({ name: 'b' })];
  let listed = [a.address];
  const { call } = engineFor({ workers: () => listed, discoveryInterval: 5 });
  const attempts: number[] = [];
  function answer({ worker, attempt }: any) {
    if (worker === 'b/1') return void attempts.push(attempt);
    listed = [a.address, b.address];
    return a.close({ timeout: 10 });
  }
  expect([await call(tasks.wait, [5], {}, { answer }), attempts]).toEqual([5, [1]]);
});

test('a port that is taken is an error that says so', async () => {
  const { address } = await workerFor();
  await expect(workerFor({ listen: address })).rejects.toMatchObject({
    code: 'UNREACHABLE',
    cause: { code: 'EADDRINUSE' },
  });
});

test.each([
  {},
  { workers: 'a:1' },
  { workers: ['host'] },
  { workers: ['a:70000'] },
  { workers: [], tls: { cert: 'cert.pem' } },
])('tcp(%j) is refused', (options) => {
  expect(() => tcp(options as never)).toThrow(expect.objectContaining({ code: 'INVALID_ARGUMENT' }));
});
