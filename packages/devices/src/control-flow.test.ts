import { createEngine, expansion, Graph } from 'dagwright';
import { numeric, type Real } from 'dagwright/devices';
import { expect, test } from 'vitest';

const double = numeric({ name: 'double', run: (value: Real) => value.mul(2) });
const later = expansion({ name: 'later', build: (child, value: number) => child.add(double, [value]) });

test('engine.map refuses an expansion and a condition by name, and takes an "after"', async () => {
  const engine = createEngine();
  const graph = new Graph();
  const x = graph.input<number>('x');
  const inputs = { x: Float64Array.of(1, 2) };
  for (const [node, cause] of [
    [graph.add(later, [x], { id: 'a' }), 'Node "a" is the expansion "later"'],
    [graph.add(double, [x], { id: 'b', when: x }), 'Node "b" has "when"'],
  ] as const) {
    await expect(engine.map(graph, node, inputs)).rejects.toMatchObject({
      code: 'UNSUPPORTED',
      message: expect.stringContaining(cause),
    });
  }
  const ordered = graph.add(double, [x], { after: [graph.add(double, [x])] });
  expect(await engine.map(graph, ordered, inputs)).toEqual(Float64Array.of(2, 4));
  await engine.close();
});
