import { expect, test } from 'vitest';
import { atOnce } from '../base/in-slices.js';
import { Graph } from '../graph/graph.js';
import { task } from '../graph/task.js';
import { buildProgram } from './build-program.js';
import { programOfEach } from './independent-calls.js';

const run = (item: number) => item;
const asLists = (program: object) =>
  Object.entries(program).map(([name, value]) => [
    name,
    ArrayBuffer.isView(value) ? [...(value as Int32Array)] : value,
  ]);

test.each([
  run,
  task({ name: 'pure', pure: true, cost: { cpu: 1 }, run }),
  task({ name: 'kept', move: false, setup() {}, run }),
])('the program of `each` is the one that a search would find (%#)', (callee) => {
  const view = Graph.ofEach(callee, [7, 8, 9], ['rest']).view();
  expect(asLists(programOfEach(view))).toEqual(asLists(atOnce(buildProgram(view, [0, 1, 2]))));
});
