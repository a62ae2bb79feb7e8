import { createEngine, Graph, task } from 'dagwright';
import { describe, expect, test } from 'vitest';
import { virtualTime } from './fixtures/virtual-time.js';

function graphOf(count, callee, options?) {
  const graph = new Graph();
  for (let node = 0; node < count; node++) graph.add(callee, [], options);
  return graph;
}

/** Keeps each tenant busy, and gives the milliseconds of the calls that each began between `from` and `to`. */
async function timeOfEach(options, tenants, { from = 100, to = 1100, isSynchronous = false } = {}) {
  const { clock, sleep, spend, until } = virtualTime();
  const engine = createEngine({ clock, ...options });
  const used = Object.fromEntries(Object.keys(tenants).map((name) => [name, 0]));
  const signal = new AbortController();
  for (const [name, { runs = 1, duration = 1, at = 0, cost, via }] of Object.entries<any>(tenants)) {
    const call = () => {
      if (clock.now() >= from && clock.now() < to) used[name] += duration;
      return isSynchronous ? spend(duration) : sleep(duration);
    };
    const tenant = name === 'nobody' ? undefined : name;
    const graph = graphOf(Math.ceil((4 * to) / duration / runs) + 8, call, { cost });
    const own = { tenant, signal: signal.signal };
    const oneByOne = async (index) => {
      const named = via === 'new names' ? `${name} ${index}` : name;
      await engine.run(graphOf(1, call, { cost }), { ...own, tenant: named });
      return oneByOne(index + runs);
    };
    const begin = (index) => (via === undefined ? engine.run(graph, own) : oneByOne(index)).catch(() => {});
    void sleep(at).then(() => Array.from({ length: runs }, (_, index) => begin(index)));
  }
  await until(sleep(to));
  signal.abort();
  await until(engine.close());
  return used;
}

const near = (ratio, tolerance = 0.05) => expect.toSatisfy((actual) => Math.abs(actual / ratio - 1) <= tolerance);

describe.each([
  ['the calling thread', {}, undefined, true],
  ['a resource', { resources: { cpu: 2 } }, { cpu: 1 }, false],
  ['a limit', { limits: { db: 3 } }, { db: 1 }, false],
])('tenants share %s', (_, options, cost, isSynchronous) => {
  const ratioOf = async (a, b, tenants = {}, window = {}) => {
    const used = await timeOfEach(
      { ...options, tenants },
      { a: { cost, ...a }, b: { cost, ...b } },
      { isSynchronous, ...window },
    );
    return used.a / used.b;
  };

  test('by their weights', async () => expect(await ratioOf({}, {}, { b: { weight: 2 } })).toEqual(near(0.5)));

  test('whatever the number of their runs', async () => expect(await ratioOf({ runs: 9 }, {})).toEqual(near(1)));

  test('by time, and not by calls', async () => expect(await ratioOf({}, { duration: 10 })).toEqual(near(1)));

  test('and one that comes late is neither owed nor owes anything', async () =>
    expect(await ratioOf({}, { at: 800 }, {}, { from: 820, to: 1020 })).toEqual(near(1, 0.1)));
});

test('runs that name no tenant share as one tenant of weight 1', async () => {
  const cost = { cpu: 1 };
  const options = { resources: { cpu: 2 }, tenants: (name) => ({ weight: name.length }) };
  const used = await timeOfEach(options, { nobody: { cost, runs: 5 }, abc: { cost } });
  expect(used.abc / used.nobody).toEqual(near(3));
});

test('tenants share a rate by their weights', async () => {
  const options = { limits: { api: { rate: 10, per: 50 } }, tenants: { b: { weight: 3 } } };
  const used = await timeOfEach(options, { a: { cost: { api: 1 }, runs: 4 }, b: { cost: { api: 1 } } });
  expect(used.b / used.a).toEqual(near(3, 0.1));
});

test("tenants share a task's concurrency", async () => {
  const { clock, sleep, until } = virtualTime();
  const engine = createEngine({ clock });
  const order: string[] = [];
  const one = task({ name: 'one', concurrency: 1, run: (name: string) => (order.push(name), sleep(1)) });
  const each = (tenant) => engine.each(one, Array(20).fill(tenant), { tenant });
  await until(Promise.all(['a', 'a', 'a', 'b'].map(each)));
  expect(order.lastIndexOf('b')).toBeLessThan(43);
});

test('each tenant gets an equal share of its own scarcest resource', async () => {
  const used = await timeOfEach(
    { resources: { cpu: 9, memory: 18 } },
    { a: { cost: { cpu: 1, memory: 4 }, duration: 5 }, b: { cost: { cpu: 3, memory: 1 }, duration: 5 } },
  );
  expect((used.a * 4) / 18 / ((used.b * 3) / 9)).toEqual(near(1, 0.1));
});

test('a tenant whose nodes need the whole machine gets its share beside one with small nodes', async () => {
  const used = await timeOfEach({ resources: { cpu: 4 } }, { a: { cost: { cpu: 4 } }, b: { cost: { cpu: 1 } } });
  expect((4 * used.a) / used.b).toEqual(near(1, 0.3));
});

test('a tenant that has one call at a time does not shed its debt between them', async () => {
  const cost = { cpu: 1 };
  const used = await timeOfEach({ resources: { cpu: 1 } }, { a: { cost, duration: 10, via: 'calls' }, b: { cost } });
  expect(used.a / used.b).toEqual(near(1, 0.15));
});

test('a stream of new names does not starve a tenant that stays', async () => {
  const cost = { cpu: 1 };
  const used = await timeOfEach({ resources: { cpu: 1 } }, { a: { cost, runs: 4, via: 'new names' }, b: { cost } });
  expect(used.b).toBeGreaterThan(100);
});

test('a tenant that comes late to a scarce resource does not wait for what others used elsewhere', async () => {
  const [gpu, cpu] = [{ gpu: 1 }, { cpu: 1 }];
  const tenants = { a: { cost: gpu }, b: { cost: gpu }, c: { cost: cpu }, late: { cost: gpu, at: 700 } };
  const used = await timeOfEach({ resources: { cpu: 1, gpu: 1 } }, tenants, { from: 720, to: 900 });
  expect(used.late / used.a).toEqual(near(1, 0.1));
});

test('calls that last count against their tenant while they run', async () => {
  const cost = { cpu: 1 };
  const used = await timeOfEach(
    { resources: { cpu: 4 } },
    { quick: { cost }, slow: { cost, duration: 2000, at: 5 } },
    { from: 0, to: 1000 },
  );
  expect(used.quick).toBeGreaterThanOrEqual(1000);
});

test('a tenant does not pay for what its long calls used before another came', async () => {
  const cost = { cpu: 1 };
  const tenants = { slow: { cost, duration: 1000 }, late: { cost, at: 900 } };
  const used = await timeOfEach({ resources: { cpu: 1 } }, tenants, { from: 1000, to: 1500 });
  expect(used).toEqual({ slow: 1000, late: expect.toSatisfy((time) => time > 50 && time < 250) });
});

describe('a run of a higher priority', () => {
  test.each([
    ['the calling thread', undefined, true],
    ['a resource', { cpu: 1 }, false],
    ['a limit', { db: 1 }, false],
    ['a rate', { api: 1 }, false],
  ])('has %s to itself', async (_, cost, isSynchronous) => {
    const { clock, sleep, spend, until } = virtualTime();
    const engine = createEngine({ clock, resources: { cpu: 2 }, limits: { db: 2, api: { rate: 2, per: 3 } } });
    let order = '';
    const begin = (letter, options) =>
      engine.run(
        graphOf(40, () => ((order += letter), isSynchronous ? spend(1) : sleep(1)), { cost }),
        options,
      );
    const others = [begin('l', { priority: -1 }), begin('m', { tenant: 'a' }), begin('m', {})];
    await until(Promise.all([...others, sleep(4).then(() => begin('U', { priority: 0.5, tenant: 'a' }))]));
    expect(order).toMatch(/^[lm]+U{40}m+l+$/);
  });

  test('is overtaken once at most by smaller nodes, and takes back what was set aside for lower ones', async () => {
    const { clock, sleep, until } = virtualTime();
    const engine = createEngine({ clock, resources: { cpu: 4 } });
    let order = '';
    const begin = (letter, count, cpu, priority) =>
      engine.run(
        graphOf(count, () => ((order += letter), sleep(1 + (order.length % 4))), { cost: { cpu } }),
        { priority },
      );
    const runs = [begin('s', 200, 1, 0), begin('b', 20, 3, 0)];
    await until(Promise.all([...runs, sleep(30).then(() => ((order += '|'), begin('U', 1, 4, 1)))]));
    expect(order).toMatch(/\|[sb]?U/);
  });
});

test('a nested run has the tenant and the priority of its caller, unless it has its own', async () => {
  await using engine = createEngine();
  const heard: object[] = [];
  engine.on('run:start', ({ tenant, priority }) => heard.push({ tenant, priority }));
  const nest = async () => {
    await engine.call(() => 1);
    await engine.call(() => 1, [], { tenant: 'other', priority: 0 });
  };
  await engine.call(nest, [], { tenant: 'acme', priority: 3 });
  expect(heard).toEqual([{ tenant: 'acme', priority: 3 }, { tenant: 'acme', priority: 3 }, { tenant: 'other' }]);
});

test('tenants that have come and gone take no memory', async () => {
  await using engine = createEngine({ limits: { db: 1 }, tenants: () => ({ weight: 2, limit: { db: 1 } }) });
  let stop;
  const staying = engine.call(() => new Promise((resolve) => (stop = resolve)), [], { tenant: 'staying' });
  const graph = graphOf(2, async () => 1, { cost: { db: 1 } });
  let count = 0;
  const heapAfter = async (rounds) => {
    for (let round = 0; round < rounds; round++)
      await Promise.all(
        Array.from({ length: 10 }, () => engine.run(graph, { tenant: `t${count++}`, priority: count % 3 })),
      );
    await new Promise((resolve) => setImmediate(resolve));
    globalThis.gc!();
    return process.memoryUsage().heapUsed;
  };
  const before = await heapAfter(200);
  expect((await heapAfter(800)) - before).toBeLessThan(1_000_000);
  expect(engine.tenants()).toEqual([{ name: 'staying', runs: 1, running: 1, ready: {} }]);
  stop();
  await staying;
}, 60_000);

test.each([
  [{ tenants: { a: { weight: 0 } } }, 'Tenant "a" needs "weight" to be a number from'],
  [{ tenants: { a: { limits: {} } } }, 'Did you mean "limit"?'],
  [{ tenants: { a: { limit: { cpu: -1 } } } }, 'The "limit" of tenant "a", at "cpu", has -1'],
  [{ tenants: new Map() }, 'needs "tenants" to be an object'],
])('wrong tenants are refused: %o', (options, message) => {
  expect(() => createEngine(options as any)).toThrow(message);
});

test.each([
  [{ tenant: '' }, () => ({}), 'needs "tenant" to be a string'],
  [{ priority: NaN }, () => ({}), 'needs "priority" to be a finite number'],
  [{ tenant: 'a' }, async () => ({}), 'gave a promise for "a"'],
  [{ tenant: 'a' }, () => expect.unreachable('unknown'), 'function threw for "a"'],
  [{ tenant: 'a' }, () => 2, 'Tenant "a" takes an object of options'],
])('a run with %o is refused if that, or what the function gives, is wrong', async (options, tenants: any, message) => {
  await using engine = createEngine({ tenants });
  await expect(engine.run(new Graph(), options)).rejects.toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringContaining(message),
  });
});

test('a name that every object has is a tenant like any other', async () => {
  await using engine = createEngine({ tenants: { a: { weight: 2 } } });
  for (const tenant of ['__proto__', 'constructor']) expect(await engine.call(() => 1, [], { tenant })).toBe(1);
});
