import { execFileSync } from 'node:child_process';
import { compile, Graph, ref, task } from 'dagwright/core';
import fc from 'fast-check';
import { expect, test } from 'vitest';

/** The first call is interpreted, and later ones are generated code. */
const thrice = (call) => [call(), call(), call()];
const mix = (...values) =>
  values.flatMap((v) => (typeof v === 'object' ? Object.values(v) : v)).reduce((a, b) => (a * 31 + b) % 65_521, 7);

test('a compiled graph gives the values of a plain loop, across chunks', () => {
  const node = fc.record({ uses: fc.array(fc.nat(400), { maxLength: 4 }), form: fc.nat(3) });
  const property = fc.property(
    fc.array(node, { minLength: 1, maxLength: 700, size: 'max' }),
    fc.array(fc.nat()),
    (shape, picks) => {
      const graph = new Graph();
      const nodes = [graph.input('x')];
      const values = [5];
      for (const { uses, form } of shape) {
        const argsOf = (known) => {
          const used = uses.map((back) => known[known.length - 1 - (back % known.length)]);
          return [used, [used, 3], [Object.assign({ k: 1 }, used)], [2, ...used]][form];
        };
        nodes.push(graph.add(mix, argsOf(nodes)));
        values.push(mix(...argsOf(values)));
      }
      const outputs = [shape.length, ...picks.map((pick) => pick % nodes.length)];
      const call = compile(
        graph,
        outputs.map((index) => nodes[index]),
      );
      expect(thrice(() => call({ x: 5 }))).toEqual(thrice(() => outputs.map((index) => values[index])));
    },
  );
  fc.assert(property, { seed: 1, numRuns: 60 });
});

test('a wide graph of numbers gives the same values, also for other inputs and from within itself', () => {
  const operations = [(a, b) => a + b, (a, b) => (a > b ? b : a), (a, b) => Math.sign(a) / b];
  const graph = new Graph();
  const nodes = [graph.input('x')];
  const picks = fc.sample(fc.tuple(fc.nat(2), fc.nat(), fc.nat(), fc.constantFrom(0, -0, 3)), {
    seed: 3,
    numRuns: 5000,
  });
  const argsOf = ([kind, a, b, constant], known) => [
    known[a % known.length],
    kind === 2 ? constant : known[b % known.length],
  ];
  for (const pick of picks) nodes.push(graph.add(operations[pick[0]], argsOf(pick, nodes)));
  const inALoop = (x) =>
    picks.reduce((known, pick) => (known.push(operations[pick[0]](...argsOf(pick, known))), known), [x]);
  let inner;
  const nested = graph.add((x) => (x === 7 ? (inner = call({ x: 8 })).length : 0), [nodes[0]]);
  const call = compile(graph, [nested, ...nodes]);
  for (const x of [1, -2.5, 7, 'a', NaN]) expect(call({ x }).slice(1)).toEqual(inALoop(x));
  expect(inner.slice(1)).toEqual(inALoop(8));
});

test('ids, keys and constants stay data', () => {
  const texts = ['__proto__', 'a"b', '*/', '`${throw 1}`', '\u2028', 'slots', 'd0'];
  const constants = [-0, 0, NaN, undefined, 1n, Symbol.iterator, ...texts];
  const graph = new Graph();
  const record = Object.fromEntries(texts.map((text) => [text, graph.input(text)]));
  const call = compile(
    graph,
    graph.add((...all) => all, [record, ...constants], { id: '"); process.exit(); ("' }),
  );
  const inputs = Object.fromEntries(texts.map((text, index) => [text, index]));
  for (const [first, ...rest] of thrice(() => call(inputs))) {
    expect(Object.entries(first)).toEqual(Object.entries(inputs));
    expect(rest).toEqual(constants);
  }
});

test('a long chain and a long list compile', () => {
  const graph = new Graph();
  const nodes = [graph.add((n) => n, [ref('x')])];
  const next = (n) => n + 1;
  graph.input('x');
  for (let count = 0; count < 200_000; count++) nodes.push(graph.add(next, [nodes[count]]));
  const call = compile(
    graph,
    graph.add((all) => all.length + all.at(-1), [nodes]),
  );
  expect(thrice(() => call({ x: 0 }))).toEqual([400_001, 400_001, 400_001]);
});

test.each([
  ['an async function', async (n) => n + 1],
  ['a function that returns a promise', (n) => Promise.resolve(n + 1)],
  [
    'a task with an async setup',
    task({
      name: 's',
      setup: async () => 1,
      run(n) {
        return n + this.state;
      },
    }),
  ],
  ['a task that takes groups', task({ name: 'g', group: { size: 9 }, run: async (all) => all.map((n) => n + 1) })],
])('with %s, calls give promises and may overlap', async (_, callee) => {
  const graph = new Graph();
  const call = compile(
    graph,
    graph.add((n) => 2 * n, [graph.add(callee, [graph.input('x')])]),
  );
  const calls = [1, 2, 3].map((x) => call({ x }));
  expect(calls.every((each) => each instanceof Promise)).toBe(true);
  expect(await Promise.all(calls.map(async (each) => each))).toEqual([4, 6, 8]);
});

test('a function that returns a promise only later is an error, not a wrong value', () => {
  const graph = new Graph();
  const call = compile(
    graph,
    graph.add((n) => n + 1, [graph.add((n) => (n > 0 ? Promise.resolve(n) : n), [graph.input('x')])]),
  );
  expect(call({ x: 0 })).toBe(1);
  expect(() => call({ x: 1 })).toThrow(/Declare its function async/);
});

test('a task sees its context, and what it throws reaches the caller', () => {
  const graph = new Graph();
  const who = graph.add(
    function () {
      return [this.node, this.worker, this.attempt, this.signal.aborted];
    },
    [],
    { id: 'me' },
  );
  expect(thrice(compile(graph, who))).toEqual(thrice(() => ['me', 'main', 1, false]));
  const failing = compile(graph, graph.add(JSON.parse, [graph.input('text')]));
  thrice(() => expect(() => failing({ text: '{' })).toThrow(SyntaxError));
  expect(() => failing({ txet: '1' })).toThrow(/needs the input "text".*"txet"/);
});

test('it works where code generation is forbidden', () => {
  const program = `import { compile, Graph } from 'dagwright';
    const graph = new Graph(), call = compile(graph, graph.add((a, b) => a * b, [graph.input('x'), 3]));
    console.log(String([1, 2, 3].map((x) => call({ x }))));`;
  const flags = ['--disallow-code-generation-from-strings', '--input-type=module', '-e', program];
  expect(execFileSync(process.execPath, flags, { encoding: 'utf8' })).toBe('3,6,9\n');
});
