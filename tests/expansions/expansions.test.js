import { expansion, Graph, task } from 'dagwright';
import { describe, expect, test } from 'vitest';
import { eventually, failureOf, graphOf, holder, shareEngine, times } from '../behaviour/harness.js';
import { transports } from '../behaviour/transports.js';
import { add, hold, identity, raise, range, returnsNode, sumOfRange, whoAmI } from './tasks.js';

const fib = expansion({
  name: 'fib',
  build: (child, n) => (n < 2 ? n : child.add(add, [child.add(fib, [n - 1]), child.add(fib, [n - 2])])),
});

describe.each(transports)('on $name', (transport) => {
  const shared = shareEngine(transport, { tasks: new URL('./tasks.js', import.meta.url), resources: { disk: 1 } });
  const valueOf = async (build, options) => {
    const [graph, output] = graphOf(build);
    return (await shared.engine.run(graph, options)).get(output);
  };

  test('a recursion has its value, as a node, a call and for each item', async () => {
    expect(await valueOf((graph) => graph.add(fib, [15]))).toBe(610);
    expect(await shared.engine.call(fib, [10])).toBe(55);
    expect(await shared.engine.each(fib, [1, 5, 7])).toEqual([1, 5, 13]);
  });

  test('each takes a computed list, a list that holds nodes, any iterable, and further arguments', async () => {
    const [graph, outputs] = graphOf((g) => [
      g.each(add, g.add(range, [3]), { with: [g.add(identity, [10])] }),
      g.each(identity, [1, g.add(add, [1, 1])]),
      g.each((text) => text.length, new Set(['a', 'bc'])),
      g.each(identity, []),
    ]);
    const result = await shared.engine.run(graph);
    expect(outputs.map((node) => result.get(node))).toEqual([[10, 11, 12], [1, 2], [1, 2], []]);
  });

  test.each([3, 3000])('each of %i calls knows its path', async (count) => {
    const ids = await valueOf((graph) =>
      graph.expand([], (child) => [child.each(whoAmI, child.add(range, [count]), { id: 'all' })], { id: 'top' }),
    );
    expect(ids).toEqual([times(count, (index) => `top/all/whoAmI#${index}`)]);
  });

  test('a child is not misled by what small runs have left in the columns that it gets', async () => {
    const chain = (graph) => times(11, String).reduce((node) => graph.add(add, [node, 1]), graph.add(add, [0, 1]));
    for (let round = 0; round < 5; round++) await valueOf(chain);
    expect(await valueOf((graph) => graph.each(identity, times(1000, String)))).toHaveLength(1000);
  });

  test('nodes may stand at any depth among the arguments, and in what a build returns', async () => {
    const nest = (leaf) => ({ a: [{ b: [1, leaf] }, 'c'], d: { leaf } });
    const value = await valueOf((graph) =>
      graph.expand([graph.add(identity, [nest(graph.add(add, [1, 2]))])], (child, given) =>
        nest(child.add(identity, [given])),
      ),
    );
    expect(value).toEqual(nest(nest(3)));
  });

  test('no depth deadlocks with one node in flight and one unit of a resource', async () => {
    const down = expansion({
      name: 'down',
      build: (child, n) => (n === 0 ? 0 : child.add(add, [1, child.add(down, [n - 1])], { cost: { disk: 1 } })),
    });
    expect(await valueOf((graph) => graph.add(down, [200]), { concurrency: 1 })).toBe(200);
  });

  test('a large value that is handed down reaches every leaf, also when a node changes it in place', async () => {
    const halves = expansion({
      name: 'halves',
      build(child, numbers, from, to) {
        if (to - from <= 2500) return child.add(sumOfRange, [numbers, from, to]);
        const middle = (from + to) / 2;
        return child.add(add, [child.add(halves, [numbers, from, middle]), child.add(halves, [numbers, middle, to])]);
      },
    });
    const rounds = expansion({
      name: 'rounds',
      build(child, numbers, sums) {
        if (sums.length === 3) return sums;
        const sum = child.add(halves, [numbers, 0, numbers.length]);
        const changed = child.add((list) => list.fill(list[0] + 1), [numbers], { after: [sum] });
        return child.add(rounds, [changed, [...sums, sum]]);
      },
    });
    const ones = times(40_000, () => 1);
    expect(await valueOf((graph) => graph.add(rounds, [ones, []]))).toEqual([40_000, 80_000, 120_000]);
  });

  test('status and events show children under their parent, which is done after them', async () => {
    const held = holder();
    const events = [];
    const note = (name) => [name, (event) => events.push([name, event.node, event.parent, event.nodes])];
    const on = Object.fromEntries(['node:expand', 'node:done'].map(note));
    const running = valueOf((graph) => graph.each(hold, [1], { id: 'all' }), { answer: held.answer, on });
    await held.until(1);
    expect(shared.engine.status()).toMatchObject([
      { node: 'all', state: 'waiting', reason: 'children' },
      { node: 'all/hold#0', parent: 'all', state: 'running' },
    ]);
    held.open();
    await running;
    expect(events).toEqual([
      ['node:expand', 'all', undefined, 1],
      ['node:done', 'all/hold#0', 'all', undefined],
      ['node:done', 'all', undefined, undefined],
    ]);
  });

  test('a failure in a child is named by its path, and skips the expansions above it', async () => {
    const [graph] = graphOf((g) => {
      const outer = g.expand([], (child) => [child.each(raise, ['No.'], { id: 'inner' })], { id: 'outer' });
      g.add(identity, [outer], { id: 'user' });
    });
    const error = await failureOf(shared.engine.run(graph));
    const cause = 'outer/inner/raise#0';
    expect(error).toMatchObject({ code: 'RUN_FAILED', failures: [{ node: cause, error: { message: 'No.' } }] });
    expect(new Set(error.skipped)).toEqual(new Set(['user', 'outer/inner', 'outer'].map((node) => ({ node, cause }))));
  });

  test('an expansion with a fallback stops its own child when that fails, and nothing else', async () => {
    const held = holder();
    const [graph, [tried, other]] = graphOf((g) => [
      g.expand([], (child) => [child.add(hold, [], { id: 'slow' }), child.add(raise, ['No.'])], {
        fallback: (error) => error.message,
      }),
      g.add(add, [1, 2]),
    ]);
    const result = await shared.engine.run(graph, { answer: held.answer });
    expect([result.get(tried), result.get(other)]).toEqual(['No.', 3]);
  });

  test('an expansion that times out is built again, and then fails', async () => {
    let builds = 0;
    const build = (child) => child.add(hold, [builds++]);
    const error = await failureOf(
      valueOf((graph) => graph.expand([], build, { id: 'slow', timeout: 20, retries: 1 }), { answer: holder().answer }),
    );
    expect([builds, error.failures]).toMatchObject([2, [{ node: 'slow', attempts: 2, error: { code: 'TIMEOUT' } }]]);
  });

  test('an abort reaches the calls of every child', async () => {
    const held = holder();
    const stop = new AbortController();
    const inner = expansion({ name: 'inner', build: (child, n) => child.add(hold, [n]) });
    const failing = failureOf(
      valueOf((graph) => graph.each(inner, [1, 2]), { answer: held.answer, signal: stop.signal }),
    );
    await held.until(2);
    stop.abort();
    expect((await failing).code).toBe('ABORTED');
    await eventually(() => expect(shared.engine.status()).toEqual([]));
  });

  test('each item of a stream has children of its own', async () => {
    const [graph, output] = graphOf((g) => g.each(fib, g.add(range, [g.input('count')])));
    const lasts = [];
    for await (const { result } of shared.engine.stream(
      graph,
      times(9, (count) => ({ count })),
      { concurrency: 3 },
    ))
      lasts.push(result.get(output).at(-1));
    expect(lasts).toEqual([undefined, 0, 1, 1, 2, 3, 5, 8, 13]);
  });

  test.each([1, 500])('%i tasks that return a node are pointed to expansions', async (count) => {
    const { failures } = await failureOf(shared.engine.each(returnsNode, times(count, String)));
    expect(failures[0].error).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining('graph.expand()'),
    });
  });

  test('two tasks with one name are refused, also in different children', async () => {
    const twin = task({ name: 'add', run: () => 0 });
    const graph = new Graph();
    graph.expand([graph.add(add, [1, 2])], (child) => child.add(twin));
    expect(await failureOf(shared.engine.run(graph))).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringMatching(/Two different/),
    });
  });
});
