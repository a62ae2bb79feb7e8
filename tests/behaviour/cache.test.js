import { memoryStore } from 'dagwright/stores';
import { describe, expect, test } from 'vitest';
import { firstByte, held, lengths } from './cache-tasks.js';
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

  test.each([1, 100_000])('keeps no call whose %i bytes have changed since its key was made', async (size) => {
    const { engine } = shared;
    engine.on('warning', () => {});
    const [graph, nodes] = graphOf((g) => {
      const x = g.input('x');
      return times(40, (i) => g.add(firstByte, [i, x]));
    });
    const run = async (x, on) => {
      const result = await engine.run(graph, { inputs: { x }, on });
      return [...new Set(nodes.map((node) => result.get(node)))];
    };
    const bytes = new Uint8Array(size);
    expect(await run(bytes, { 'run:start': () => bytes.fill(1) })).toEqual([1]);
    expect(await run(new Uint8Array(size))).toEqual([0]);
  });
});
