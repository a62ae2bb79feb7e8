import { compile, createEngine, Graph, type Node } from 'dagwright';
import { numeric, type Real } from 'dagwright/devices';
import { expect, test } from 'vitest';

interface Point<Coordinate = number> {
  x: Coordinate;
  y: Coordinate;
}

const turn = numeric({
  name: 'turn',
  run: ({ x, y }: Point<Real>, by: Real) => ({ x: x.mul(0.8).sub(y.mul(by)), y: x.div(by.add(3)).add(y.abs().sqrt()) }),
});
const total = numeric({
  name: 'total',
  run: (all: Record<string, Real>) => Object.values(all).reduce((a, b) => a.add(b)),
});

function spiral(step = turn) {
  const graph = new Graph();
  const start = graph.input<Point>('start');
  const by = graph.add(total, [graph.input<Record<string, number>>('by')]);
  let point: Node<Point> = start;
  for (let turns = 0; turns < 100; turns++) point = graph.add(step, [point, by]);
  return { graph, start, by, point };
}

const usual = { start: { x: 1, y: 2 }, by: { a: 0.1, b: 0.2 } };

test('a compiled graph of numeric tasks calls none of them once it has run', () => {
  let calls = 0;
  const { graph, point } = spiral({ ...turn, run: (...args) => (calls++, turn.run(...args)) });
  const compiled = compile(graph, point);
  const values = [1, 2, 3].map(() => compiled(usual));
  expect([calls, values[2]]).toEqual([100, values[0]]);
  expect(values[2]).not.toBe(values[1]);
});

test.each([
  ['other numbers', { start: { x: -0, y: 1e-300 }, by: { a: 0.5, b: -0.25 } }],
  ['NaN', { ...usual, start: { x: NaN, y: 1 } }],
  ['a further field', { ...usual, by: { a: 0.1, b: 0.2, c: 0.3 } }],
  ['another field', { ...usual, by: { a: 0.1, c: 0.3 } }],
  ['a field that is no number', { ...usual, start: { x: 1, y: 2, label: 'here' } }],
])('it gives the bits that an engine gives, also for %s', async (_, unusual) => {
  const { graph, by, point } = spiral();
  for (const calls of [
    [usual, usual, unusual, usual],
    [unusual, unusual, usual],
  ]) {
    const compiled = compile(graph, [point, by]);
    for (const inputs of calls) {
      const result = await createEngine().run(graph, { inputs, outputs: [point, by] });
      expect(compiled(inputs)).toEqual([result.get(point), result.get(by)]);
    }
  }
});

test('it refuses a wrong input at any call', () => {
  const { graph, point } = spiral();
  const compiled = compile(graph, point);
  for (let call = 0; call < 3; call++) {
    expect(() => compiled({ ...usual, start: { x: 1, y: '2' } })).toThrow(/"y" of argument 1/);
    expect(compiled(usual).x).toBeTypeOf('number');
  }
});

test('it hands back an input as it is, and still calls a task that is not numeric', () => {
  const { graph, start, point } = spiral();
  let calls = 0;
  const [withInput, withPlain] = [
    compile(graph, [start, point]),
    compile(
      graph,
      graph.add(() => ++calls, [point]),
    ),
  ];
  for (const call of [1, 2, 3]) {
    expect(withInput(usual)[0]).toBe(usual.start);
    expect(withPlain(usual)).toBe(call);
  }
});

test('a field of an input comes back as the object that it is, on every call', () => {
  const graph = new Graph();
  const p = graph.input<{ x: number; list: Float64Array }>('p');
  const next = numeric({ name: 'next', run: (x: Real) => x.add(1) });
  const last = Array.from({ length: 40 }).reduce<any>((node) => graph.add(next, [node]), graph.field(p, 'x'));
  const evaluate = compile(graph, [last, graph.field(p, 'list')]);
  const list = Float64Array.of(1, 2);
  for (let call = 0; call < 3; call++) expect(evaluate({ p: { x: 2, list } })[1]).toBe(list);
});
