// What does not depend on where tasks run: ids, limits, and what is wrong with a build.
import { compile, createEngine, expansion, Graph, inputsOf, properties, ref, task } from 'dagwright';
import { describe, expect, test } from 'vitest';
import { eventually, failureOf, graphOf, times } from '../behaviour/harness.js';
import { add, identity, whoAmI } from './tasks.js';

const coded = (code, message) => expect.objectContaining({ code, message: expect.stringMatching(message) });

async function valueOf(build, options, engine = createEngine()) {
  const [graph, output] = graphOf(build);
  return (await engine.run(graph, options)).get(output);
}

const count = expansion({
  name: 'count',
  build: (child, n, end) => (n === end ? child.add(whoAmI) : child.add(count, [child.add(add, [n, 1]), end])),
});
const down = expansion({
  name: 'down',
  build: (child, n) => (n === 0 ? child.add(whoAmI) : child.add(identity, [child.add(down, [n - 1])])),
});

describe('a build that is wrong fails its node, under its path', () => {
  const foreign = new Graph().input('x');
  test.each([
    ['throws', () => JSON.parse('{'), { name: 'SyntaxError' }],
    ['returns a foreign node', () => foreign, coded('UNKNOWN_NODE', /returned "x", which belongs to another graph/)],
    [
      'holds one deep down',
      () => ({ a: [...times(99, () => ({})), [foreign]] }),
      coded('UNKNOWN_NODE', /another graph/),
    ],
    ['uses one', (child) => child.add(identity, [foreign]), coded('UNKNOWN_NODE', /as arguments of the expansion/)],
    ['returns one in a map', (child) => new Map([[1, child.add(whoAmI)]]), coded('INVALID_ARGUMENT', /in a Map/)],
    ['is async', async () => Promise.reject(new Error('Late.')), coded('INVALID_ARGUMENT', /synchronous/)],
    ['adds an input', (child) => child.input('x'), coded('INVALID_ARGUMENT', /cannot have the input "x"/)],
    ['makes a cycle', (child) => child.add(identity, [ref('a')], { id: 'a' }), coded('CYCLE', /outer\/inner\/a/)],
    ['gives each no list', (child) => child.each(identity, 'text'), coded('INVALID_ARGUMENT', /iterable/)],
  ])('it %s', async (_, build, cause) => {
    const error = await failureOf(
      valueOf((graph) => graph.expand([], (child) => [child.expand([], build, { id: 'inner' })], { id: 'outer' })),
    );
    expect(error).toEqual(coded('RUN_FAILED', /^Node "outer\/inner" failed/));
    expect(error.failures).toMatchObject([{ node: 'outer/inner', error: cause }]);
  });

  test.each([0, 1])('a child of %i nodes takes no more once its build has returned', async (size) => {
    let kept;
    await valueOf((graph) => graph.expand([], (child) => void times(size, () => child.add(whoAmI), (kept = child))));
    expect(() => kept.add(whoAmI)).toThrow(coded('INVALID_ARGUMENT', /has returned/));
  });

  test('an expansion cannot have a cost, be called as a function, or be compiled', () => {
    const [graph, node] = graphOf((g) => g.add(down, [1]));
    expect(() => graph.add(down, [1], { cost: { cpu: 1 } })).toThrow(coded('INVALID_ARGUMENT', /cannot have "cost"/));
    expect(() => down(1)).toThrow(coded('UNSUPPORTED', /"down" is an expansion/));
    expect(() => compile(graph, node)).toThrow(coded('UNSUPPORTED', /"down#0" is the expansion "down"/));
    expect(properties(graph)).toMatchObject({ nodes: 1, tasks: { down: 1 } });
  });
});

test('a child runs all that may have an effect, and no pure node that nothing needs', async () => {
  const done = [];
  const build = (child) => {
    child.add(identity, [child.add(add, [1, 1])]);
    child.add(add, [2, 2]);
  };
  await valueOf((graph) => graph.expand([], build, { id: 'e' }), {
    on: { 'node:done': ({ node }) => done.push(node) },
  });
  expect(done).toEqual(['e/add#0', 'e/identity#1', 'e']);
});

test("an expansion's priority is added to those of its child's nodes", async () => {
  const order = [];
  const note = (name) => order.push(name);
  const graph = new Graph();
  graph.add(note, ['middle'], { priority: 2 });
  graph.expand([], (child) => [child.add(note, ['low'], { priority: -2 }), child.add(note, ['high'])], { priority: 3 });
  await createEngine().run(graph);
  expect(order).toEqual(['high', 'middle', 'low']);
});

test('an expansion that has timed out fails, even if its child ends well after that', async () => {
  const stubborn = function () {
    return new Promise((resolve) => this.signal.addEventListener('abort', resolve));
  };
  const build = (graph) =>
    graph.expand([], (child) => child.add(stubborn), { timeout: 1, fallback: ({ code }) => code });
  expect(await valueOf(build)).toBe('TIMEOUT');
});

describe('ids', () => {
  test('the rounds of a loop are counted', async () => {
    const idAfter = (rounds) => valueOf((graph) => graph.add(count, [0, rounds], { id: 'loop' }));
    expect(await Promise.all([0, 1, 2, 500].map(idAfter))).toEqual(
      ['', 'count#1/', 'count#1~2/', 'count#1~500/'].map((middle) => `loop/${middle}whoAmI#0`),
    );
  });

  test('those of a deep recursion are of bounded length, differ, and are the same in every run', async () => {
    const ids = new Set();
    const idAt = (depth, on) => valueOf((graph) => graph.add(down, [depth]), { on });
    const last = await idAt(3000, { 'node:done': ({ node }) => ids.add(node) });
    expect([ids.size, Math.max(...Array.from(ids, (id) => id.length)) < 2100]).toEqual([6002, true]);
    expect(await idAt(3000)).toBe(last);
  });

  test("a child's never equals that of a node beside its expansion", async () => {
    const ids = await valueOf((graph) =>
      graph.add(identity, [
        [
          graph.expand([], (child) => child.add(whoAmI, [], { id: 'b' }), { id: 'a' }),
          graph.add(whoAmI, [], { id: 'a/b' }),
        ],
      ]),
    );
    expect(ids).toEqual(['a~/b', 'a/b']);
  });

  test('a scope prefixes them, and is searched first', async () => {
    const graph = new Graph();
    graph.add(identity, ['outer'], { id: 'first' });
    graph.add(identity, ['shared'], { id: 'common' });
    const part = (name) =>
      graph.scope(name, () => {
        const user = graph.add(identity, [[ref('first'), ref('common')]], { after: ['first'] });
        graph.add(identity, [name], { id: 'first' });
        return user;
      });
    const nodes = [part('a'), graph.scope('b', () => part('c'))];
    const result = await createEngine().run(graph);
    expect(nodes.map((node) => [node.id, ...result.get(node)])).toEqual([
      ['a/identity#0', 'a', 'shared'],
      ['b/c/identity#0', 'c', 'shared'],
    ]);
    expect(() => graph.scope('late', async () => {})).toThrow(coded('INVALID_ARGUMENT', /promise/));
  });
});

describe('growth', () => {
  test('a recursion goes 100,000 deep', async () => {
    expect(await valueOf((graph) => graph.add(down, [100_000]))).toMatch(/whoAmI#0$/);
  });

  test('a loop of 100,000 rounds never has more than a few children, and leaves no work behind', async () => {
    let notes = 0;
    const noting = expansion({
      name: 'noting',
      build: (child, n) => (child.add(() => notes++), n === 0 ? 'end' : child.add(noting, [n - 1])),
    });
    const engine = createEngine({ maxChildNodes: 128 });
    expect([await valueOf((graph) => graph.add(noting, [99_999]), {}, engine), notes]).toEqual(['end', 100_000]);
  });

  test.each([
    ['a recursion', down, [-1], { maxChildNodes: 3200 }, /"maxChildNodes"/],
    ['a loop', count, [0, -1], { maxRounds: 100 }, /"endless" has had 100 rounds.*"maxRounds"/],
  ])('%s that does not end is stopped, whatever its fallback', async (_, endless, args, limits, message) => {
    const build = (graph) => graph.add(endless, args, { id: 'endless', fallback: () => 0 });
    expect(await failureOf(valueOf(build, {}, createEngine(limits)))).toEqual(coded('LIMIT_EXCEEDED', message));
  });

  test('a recursion that does not end is stopped below a clean-up too', async () => {
    const bomb = expansion({ name: 'bomb', build: (child) => [child.add(bomb), child.add(bomb)] });
    const running = valueOf(
      (graph) => graph.add(bomb, [], { always: true }),
      {},
      createEngine({ maxChildNodes: 3200 }),
    );
    expect((await failureOf(running)).code).toBe('LIMIT_EXCEEDED');
  });

  test('a loop waits for the rounds that have work left, once they are many', async () => {
    let open;
    const gate = new Promise((resolve) => (open = resolve));
    let rounds = 0;
    const side = task({ name: 'side', concurrency: 1, run: () => gate });
    const leaving = expansion({
      name: 'leaving',
      build: (child) => (child.add(side), ++rounds < 3000 ? child.add(leaving) : 'end'),
    });
    const engine = createEngine({ maxChildNodes: 40_000 });
    const running = valueOf((graph) => graph.add(leaving), {}, engine);
    await eventually(() => expect(rounds).toBe(1025));
    open();
    expect(await running).toBe('end');
  });

  test('a large recursion is not unfolded while its calls wait', async () => {
    let open;
    const gate = new Promise((resolve) => (open = resolve));
    const leaf = task({ name: 'leaf', concurrency: 1, run: () => gate });
    const tree = expansion({
      name: 'tree',
      build: (child, depth) =>
        depth === 0 ? child.add(leaf) : child.add(add, [child.add(tree, [depth - 1]), child.add(tree, [depth - 1])]),
    });
    const engine = createEngine({ maxChildNodes: 200_000 });
    const running = valueOf((graph) => graph.add(tree, [14]), {}, engine);
    await eventually(() => expect(engine.status().some(({ detail }) => /plenty/.test(detail))).toBe(true));
    open(1);
    expect(await running).toBe(2 ** 14);
  });
});

test('a node that a build has put into its own argument is found in what it returns', async () => {
  const build = (child, rows) => ((rows.at(-1).detail = child.add(add, [1, 2])), rows);
  const rows = await valueOf((graph) => graph.expand([times(500, () => ({}))], build));
  expect(rows.at(-1)).toEqual({ detail: 3 });
});

test('nothing can be collocated with an expansion', () => {
  const [graph] = graphOf((g) => g.add(identity, [1], { collocate: g.add(down, [1]) }));
  expect(() => graph.validate()).toThrow(coded('INVALID_ARGUMENT', /expansion "down#0", which has no worker/));
});

test('a field is a node, and is undefined where its holder is', async () => {
  const [graph, nodes] = graphOf((g) => {
    const holder = g.input('holder');
    return [g.field(g.field(holder, 'list'), 1), g.field(g.field(holder, 'missing'), 'deeper')];
  });
  const inputs = inputsOf([graph.node('holder'), { list: [1, 2] }]);
  const result = await createEngine().run(graph, { inputs });
  expect(nodes.map((node) => result.get(node))).toEqual([2, undefined]);
  expect(compile(graph, nodes)(inputs)).toEqual([2, undefined]);
  expect(() => inputsOf([nodes[0], 1])).toThrow(coded('INVALID_ARGUMENT', /graph.input/));
});

test('a node is found behind any number of constants, and an argument that holds itself is refused', () => {
  const graph = new Graph();
  const x = graph.input('x');
  const rows = (last) => ({ rows: [...times(5000, (index) => ({ index })), { last }] });
  const evaluate = compile(graph, graph.add(identity, [rows(x)]));
  expect(times(3, () => evaluate({ x: 7 }))).toEqual(times(3, () => rows(7)));
  const circle = (member) => {
    const outer = { inner: {}, member };
    return (outer.inner.outer = outer);
  };
  expect(graph.argumentsOf(graph.add(identity, [circle(1)]))).toEqual([]);
  expect(() => graph.add(identity, [circle(x)])).toThrow(coded('INVALID_ARGUMENT', /holds itself/));
});
