import { Graph, ref, task } from 'dagwright/core';
import { expect, test } from 'vitest';

const pass = (...values) => values;
const code = (name, message = /./) => expect.objectContaining({ code: name, message: expect.stringMatching(message) });

test('a cycle is shown without the node that leads to it', () => {
  const graph = new Graph();
  const d = graph.add(pass, [], { id: 'd' });
  graph.add(pass, [d, ref('c')], { id: 'a' });
  graph.add(pass, [ref('a')], { id: 'b' });
  graph.add(pass, [ref('c')], { id: 'e' });
  graph.add(pass, [ref('b')], { id: 'c' });
  expect(() => graph.validate()).toThrow(code('CYCLE', /: a → b → c → a\./));
});

test('a cycle through 200,000 nodes is found, and its message is short', () => {
  const graph = new Graph();
  let node = graph.add(pass, [ref('last')]);
  for (let count = 0; count < 200_000; count++) node = graph.add(pass, [node]);
  graph.add(pass, [node], { id: 'last' });
  expect(() => graph.validate()).toThrow(code('CYCLE', /^.{1,1000}$/));
});

test('an id that is taken is refused, and the graph stays as it was', () => {
  const graph = new Graph();
  const first = graph.add(pass, []);
  graph.input('x');
  expect(() => graph.add(pass, [first], { id: 'x' })).toThrow(code('DUPLICATE_ID', /"x"/));
  expect(() => graph.input(first.id)).toThrow(code('DUPLICATE_ID'));
  expect(graph.size).toBe(2);
});

test('an automatic id gives way to one that was chosen before', () => {
  const graph = new Graph();
  graph.add(pass, [], { id: 'pass#1' });
  const second = graph.add(pass, []);
  expect(second.id).not.toBe('pass#1');
  expect(graph.node(second.id)).toBe(second);
});

test('an unknown reference is named with the nearest id', () => {
  const graph = new Graph();
  graph.input('total');
  graph.add(pass, [ref('totl')]);
  expect(() => graph.validate()).toThrow(code('UNKNOWN_NODE', /"totl".*Did you mean "total"/));
});

test('a node of another graph, or one in a set, is refused', () => {
  const graph = new Graph();
  const own = graph.input('x');
  expect(() => graph.add(pass, [[new Graph().input('x')]])).toThrow(code('UNKNOWN_NODE', /another graph/));
  expect(() => graph.add(pass, [{ deep: new Set([own]) }])).toThrow(code('INVALID_ARGUMENT', /in a Map or a Set/));
  expect(graph.size).toBe(1);
});

test.each([
  { cost: { cpu: -1 } },
  { cost: { cpu: NaN } },
  { cost: { cpu: Infinity } },
  { cost: { cpu: '1' } },
  { retries: 0.5 },
  { timeout: 0 },
  { retry: 1 },
])('the options %o are refused for a node and for a task', (options) => {
  expect(() => new Graph().add(pass, [], options)).toThrow(code('INVALID_ARGUMENT'));
  expect(() => task({ name: 'bad', run: pass, ...options })).toThrow(code('INVALID_ARGUMENT', /"bad"/));
});

test('an empty id is refused', () => {
  expect(() => new Graph().add(pass, [], { id: '' })).toThrow(code('INVALID_ARGUMENT'));
  expect(() => new Graph().input('')).toThrow(code('INVALID_ARGUMENT'));
});
