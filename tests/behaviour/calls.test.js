import { createEngine, Graph } from 'dagwright';
import { memoryStore } from 'dagwright/stores';
import { describe, expect, test } from 'vitest';
import { failureOf, shareEngine, times } from './harness.js';
import { transports } from './transports.js';
import { asking, bump, multiply, picky, sizeOfGroup, table } from './value-tasks.js';

const numbers = (count) => times(count, (n) => n);

describe.each(transports)('on $name', (transport) => {
  const shared = shareEngine(transport, { tasks: new URL('./value-tasks.js', import.meta.url) });

  test('call gives the value for any number of arguments, as they were when it was called', async () => {
    const args = [6, 7];
    const calls = [
      shared.engine.call(multiply, args),
      shared.engine.call(multiply, [4]),
      shared.engine.call(() => 'main'),
    ];
    args[0] = 0;
    expect(await Promise.all(calls)).toEqual([42, 8, 'main']);
  });

  test('call tries again, and then rejects with what the task threw', async () => {
    expect(await shared.engine.call(picky, [1])).toBe('picky 2');
    const error = await failureOf(shared.engine.call(picky, [7]));
    expect([error instanceof RangeError, error.message, error.n]).toEqual([true, 'Not 7', 7]);
  });

  test('of many calls at once, each has its own value, failure or cancellation', async () => {
    await shared.engine.each(picky, numbers(7));
    const outcomes = numbers(600).map((n) => {
      const controller = new AbortController();
      const call = shared.engine.call(picky, [n], { signal: controller.signal });
      if (n % 9 === 0) queueMicrotask(() => controller.abort());
      return call.catch((error) => error.code ?? error.n);
    });
    const expected = (n) => (n % 100 === 7 ? n : `picky ${n % 50 === 1 ? 2 : 1}`);
    (await Promise.all(outcomes)).forEach((outcome, n) =>
      expect([expected(n), ...(n % 9 === 0 ? ['ABORTED'] : [])]).toContain(outcome),
    );
  });

  test('calls that are made together share a group', async () => {
    expect(await Promise.all(times(4, (n) => shared.engine.call(sizeOfGroup, [n])))).toEqual([4, 4, 4, 4]);
    expect(await shared.engine.each(sizeOfGroup, 'abcd')).toEqual([4, 4, 4, 4]);
  });

  test.each([0, 1, 16, 17, 20_000])('each gives the values of %i items in order', async (count) => {
    expect(await shared.engine.each(multiply, numbers(count), { with: [3] })).toStrictEqual(times(count, (n) => 3 * n));
  });

  test('each takes any iterable', async () => {
    async function* later() {
      yield* [1, 2];
    }
    for (const items of [new Set([1, 2]), [1, 2].values(), Uint8Array.of(1, 2), later()])
      expect(await shared.engine.each(multiply, items)).toEqual([2, 4]);
  });

  test('each tries items again, and names those that failed by their index', async () => {
    const { code, failures, partial } = await failureOf(
      shared.engine.each(picky, numbers(200), { onError: 'continue' }),
    );
    expect(code).toBe('RUN_FAILED');
    expect(new Set(failures.map(({ node, attempts }) => `${node} ${attempts}`))).toEqual(
      new Set(['picky#7 2', 'picky#107 2']),
    );
    expect([partial.get('picky#51'), partial.get('picky#52')]).toEqual(['picky#51 2', 'picky#52 1']);
  });

  test('both can be answered and cancelled', async () => {
    expect(await shared.engine.each(asking, numbers(50), { answer: (n) => -n })).toEqual(times(50, (n) => -n));
    for (const start of [
      (options) => shared.engine.call(asking, [1], options),
      (options) => shared.engine.each(asking, numbers(50), options),
    ]) {
      const controller = new AbortController();
      const answer = () => new Promise(() => controller.abort());
      expect((await failureOf(start({ answer, signal: controller.signal }))).code).toBe('ABORTED');
    }
  });

  if (!transport.remote) return;

  test('calls that share a batch do not share their arguments', async () => {
    for (const counter of [{ n: 0 }, { n: 0, large: numbers(500) }, { n: 0 }]) {
      const graph = new Graph();
      const node = graph.add(bump, [{ counter }]);
      const calls = times(100, () => shared.engine.call(bump, [{ counter }, counter]));
      const runs = times(100, async () => (await shared.engine.run(graph)).get(node));
      expect(await Promise.all([...calls, ...runs])).toEqual(times(200, () => [1, 1]));
    }
  });
});

test('each heeds its signal while its source keeps it waiting', async () => {
  const controller = new AbortController();
  async function* stalled() {
    yield 1;
    await new Promise(() => controller.abort());
  }
  expect((await failureOf(createEngine().each(multiply, stalled(), { signal: controller.signal }))).code).toBe(
    'ABORTED',
  );
});

test('and the closing of its engine', async () => {
  const engine = createEngine();
  const silent = { [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) };
  const [error] = await Promise.all([failureOf(engine.each(multiply, silent)), engine.close()]);
  expect(error.code).toBe('CLOSED');
});

test('a store serves both', async () => {
  const engine = createEngine({ store: memoryStore() });
  const reused = [];
  engine.on('node:reused', ({ node }) => reused.push(node));
  for (let round = 0; round < 2; round++) await Promise.all([engine.call(table), engine.each(table, [1])]);
  expect(new Set(reused)).toEqual(new Set(['table', 'table#0']));
});

test.each([
  [(engine) => engine.call(undefined), /engine\.call\(\) takes what task\(\) returns.*Check the import/],
  [(engine) => engine.call(multiply, 3), /Put them in an array/],
  [(engine) => engine.call(multiply, [], { inputs: {} }), /"inputs"/],
  [(engine) => engine.each(new Graph(), []), /engine\.run/],
  [(engine) => engine.call(multiply, [new Graph().input('x')]), /not the node "x"/],
  [(engine) => engine.each(multiply, [1, new Graph().input('x')]), /not the node "x"/],
  [(engine) => engine.each(multiply, 3), /Give an array/],
  [(engine) => engine.each(multiply, Promise.resolve([])), /Await it/],
  [(engine) => engine.each(multiply, [], { with: 3 }), /"with"/],
  [(engine) => engine.each(sizeOfGroup, [1], { with: [2] }), /one argument/],
  [(engine) => engine.map(multiply, [1, 2]), /engine\.each\(task, items\)/],
])('a bad call rejects, and says what to do (%#)', async (misuse, message) => {
  await expect(misuse(createEngine())).rejects.toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringMatching(message),
  });
});
