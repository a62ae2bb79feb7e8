import { Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { describe, expect, test } from 'vitest';
import { eventually, failureOf, graphOf, holder, shareEngine, times } from './harness.js';
import * as tasks from './run-tasks.js';
import { transports } from './transports.js';

async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

/** Counts without end, and notes how far it got and whether it was closed. */
function endless() {
  const state = { read: 0, closed: false };
  function* items() {
    try {
      for (;;) yield { x: state.read++ };
    } finally {
      state.closed = true;
    }
  }
  return Object.assign(state, { items: items() });
}

const upTo = (count) => times(count, (x) => ({ x }));

describe.each(transports)('on $name', (transport) => {
  const shared = shareEngine(transport, { workers: 2, slots: 2, resources: { cpu: 4 } });
  const [doubling, doubled] = graphOf((graph) =>
    graph.add(tasks.add, [graph.add(tasks.multiply, [graph.input('x'), 2]), 1]),
  );
  const [holding] = graphOf((graph) => graph.add(tasks.held, [graph.input('x')], { cost: { cpu: 1 } }));
  const isIdle = () => {
    expect(shared.engine.status()).toEqual([]);
    for (const { capacity, available } of shared.engine.machines()) expect(available).toEqual(capacity);
  };

  test.each([
    ['an array', (items) => items],
    [
      'an async generator',
      async function* (items) {
        yield* items;
      },
    ],
    ['a Node stream', (items) => Readable.from(items)],
    ['a web stream', (items) => Readable.toWeb(Readable.from(items))],
  ])('the items of %s come out in order', async (_, sourceOf) => {
    const items = await collect(shared.engine.stream(doubling, sourceOf(upTo(1000))));
    expect(items.map(({ index, result }) => [index, result.get(doubled)])).toEqual(times(1000, (x) => [x, 2 * x + 1]));
    expect(await collect(shared.engine.stream(doubling, sourceOf([])))).toEqual([]);
  });

  test('a stream works in a pipeline', async () => {
    const seen = [];
    const sink = new Writable({
      objectMode: true,
      write: (item, _, done) => done(void seen.push(item.result.get(doubled))),
    });
    await pipeline(Readable.from(upTo(3)), (source) => shared.engine.stream(doubling, source), sink);
    expect(seen).toEqual([1, 3, 5]);
  });

  test('a failed item is reported with its inputs, and the rest go on', async () => {
    const [graph, last] = graphOf((g) => g.add(tasks.add, [g.add(tasks.failIfOdd, [g.input('x')]), 1]));
    const items = await collect(shared.engine.stream(graph, [...upTo(300), { y: 1 }, null, { x: 4 }]));
    expect(items.map((item) => (item.ok ? item.result.get(last) : item.error.code))).toEqual([
      ...times(300, (x) => (x % 2 === 0 ? x + 1 : 'RUN_FAILED')),
      'MISSING_INPUT',
      'MISSING_INPUT',
      5,
    ]);
    expect(items[3]).toMatchObject({ inputs: { x: 3 }, error: { failures: [{ error: { message: '3 is odd' } }] } });
  });

  test('nodes that depend on no input run once', async () => {
    const gate = holder();
    const [graph, last] = graphOf((g) =>
      g.add(tasks.add, [g.add(tasks.add, [g.add(tasks.held, [], { id: 'k' }), '=']), g.input('x')]),
    );
    gate.open();
    const items = await collect(shared.engine.stream(graph, upTo(3), { answer: gate.answer }));
    expect(items.map(({ result }) => result.get(last))).toEqual(['k=0', 'k=1', 'k=2']);
    expect(gate.asked).toHaveLength(1);
  });

  test('one slow item, or a slow reader, holds the source back', async () => {
    const source = endless();
    let release;
    const slow = new Promise((resolve) => (release = resolve));
    const [graph] = graphOf((g) => g.add(tasks.add, [g.add((x) => (x === 0 ? slow : x), [g.input('x')]), 1]));
    const stream = shared.engine.stream(graph, source.items, { concurrency: 8 });
    const first = stream.next();
    await eventually(() => expect([source.read, shared.engine.status().length]).toEqual([8, 2]));
    release(0);
    await first;
    await eventually(isIdle);
    expect(source.read).toBeLessThanOrEqual(9);
    await stream.return();
  });

  test('without order, items overtake a slow one', async () => {
    let release;
    const slow = new Promise((resolve) => (release = resolve));
    const [graph] = graphOf((g) => g.add((x) => (x === 0 ? slow : x), [g.input('x')]));
    const order = [];
    for await (const { index } of shared.engine.stream(graph, upTo(50), { ordered: false, concurrency: 4 })) {
      if (order.push(index) === 49) release();
    }
    expect(order.at(-1)).toBe(0);
  });

  test('breaking out closes the source, and releases everything', async () => {
    const source = endless();
    let asked = 0;
    const answer = () => (asked++ < 4 ? 1 : new Promise(() => {}));
    for await (const item of shared.engine.stream(holding, source.items, { answer, ordered: false }))
      if (item.ok) break;
    expect(source.closed).toBe(true);
    isIdle();
  });

  test('aborting ends a stream whose source is silent, and closes that', async () => {
    const source = new Readable({ objectMode: true, read() {} });
    const controller = new AbortController();
    source.push({ x: 1 });
    const answer = () => new Promise(() => controller.abort());
    const error = await failureOf(
      collect(shared.engine.stream(holding, source, { answer, signal: controller.signal })),
    );
    expect([error.code, source.destroyed]).toEqual(['ABORTED', true]);
    isIdle();
  });

  test("a source's error comes after the items that were read before it", async () => {
    async function* source() {
      yield* upTo(3);
      throw new Error('torn');
    }
    const seen = [];
    const read = async () => {
      for await (const { index } of shared.engine.stream(doubling, source())) seen.push(index);
    };
    await expect(read()).rejects.toThrow('torn');
    expect(seen).toEqual([0, 1, 2]);
    isIdle();
  });

  test('a group takes calls of different items, with an error for each', async () => {
    const [graph, found] = graphOf((g) => g.add(tasks.lookUp, [g.add(tasks.add, [g.input('x'), -1])]));
    const items = await collect(shared.engine.stream(graph, upTo(8)));
    expect(items[0].error.failures[0].error.message).toBe('no -1');
    expect(items.slice(1).map(({ result }) => result.get(found))).toEqual(times(7, (key) => ({ key, among: 4 })));
  });

  test('a group takes calls of different runs, and one that is cancelled leaves it', async () => {
    const [graph, found] = graphOf((g) => g.add(tasks.lookUp, [g.input('x')]));
    const controller = new AbortController();
    const cancelled = failureOf(shared.engine.run(graph, { inputs: { x: 9 }, signal: controller.signal }));
    await eventually(() => expect(shared.engine.status()).toMatchObject([{ reason: 'group' }]));
    controller.abort();
    await cancelled;
    const results = await Promise.all(upTo(4).map((inputs) => shared.engine.run(graph, { inputs })));
    expect(results.map((result) => result.get(found))).toEqual(times(4, (key) => ({ key, among: 4 })));
  });
});
