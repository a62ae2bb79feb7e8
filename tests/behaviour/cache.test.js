import { memoryStore } from 'dagwright/stores';
import { describe, expect, test } from 'vitest';
import { firstBytes, held, lengths, peek } from './cache-tasks.js';
import { eventually, graphOf, holder, shareEngine, times } from './harness.js';
import { transports } from './transports.js';

const tasks = new URL('./cache-tasks.js', import.meta.url);

describe.each(transports)('a cache on $name', (transport) => {
  const shared = shareEngine(transport, { tasks }, () => ({ store: memoryStore() }));

  test('makes equal calls once, and again only for those that outlive an aborted one', async () => {
    const { engine } = shared;
    const hold = holder();
    const controller = new AbortController();
    const first = engine.call(held, [1], { answer: hold.answer, signal: controller.signal }).catch(({ code }) => code);
    await hold.until(1);
    const others = Promise.all(times(9, () => engine.call(held, [1], { answer: hold.answer })));
    await eventually(() => expect(engine.status().filter(({ reason }) => reason === 'store')).toHaveLength(9));
    controller.abort();
    await hold.until(2);
    hold.open();
    expect([await first, await others, hold.asked.length]).toEqual(['ABORTED', times(9, () => 'held'), 2]);
  });

  test('gives equal calls one place in a group', async () => {
    const [graph, nodes] = graphOf((g) => [[1], [1], [1, 2], [1]].map((list) => g.add(lengths, [list])));
    const result = await shared.engine.run(graph);
    expect([nodes.map((node) => result.get(node)), result.allocations.size]).toEqual([[1, 1, 2, 1], 2]);
  });

  test.each([1, 100_000])('gives pure calls the %i bytes that were keyed, and others those of now', async (size) => {
    const [input, constant] = [new Uint8Array(size).fill(1), new Uint8Array(size).fill(2)];
    const [graph, [cached, others]] = graphOf((g) => {
      const x = g.input('x');
      return [firstBytes, peek].map((task) => times(40, (i) => g.add(task, [i, x, constant], { retries: i % 2 })));
    });
    const on = { 'run:start': () => [input.fill(3), constant.fill(4)] };
    const result = await shared.engine.run(graph, { inputs: { x: input }, on });
    const seen = (nodes) => [...new Set(nodes.map((node) => result.get(node).join()))];
    expect([seen(cached), seen(others)]).toEqual([['1,2'], ['3,4']]);
  });
});
