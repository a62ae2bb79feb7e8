// A real run on two threads, in which it matters that the long path starts first and is never kept waiting.
import assert from 'node:assert/strict';
import { createEngine, createProblem, Graph } from 'dagwright';
import { best, firstFit, heft } from 'dagwright/allocators';
import { threads } from 'dagwright/transports';
import { figure, printTable, race, ratio } from '../measure.js';
import { spin } from './tasks.js';

const SHAPES = [
  { steps: 10, step: 40, shorts: 80, short: 5 },
  { steps: 40, step: 10, shorts: 800, short: 0.5 },
];

function build({ steps, step, shorts, short }) {
  const graph = new Graph();
  for (let count = 0; count < shorts; count++) graph.add(spin, [short], { effort: short });
  let last = 0;
  for (let count = 0; count < steps; count++) last = graph.add(spin, [step, last], { effort: step });
  return { graph, last };
}

export async function longPath() {
  const engines = [firstFit(), heft(), best()].map((allocator) => [
    allocator.name,
    createEngine({ allocator, transports: [threads({ tasks: new URL('./tasks.js', import.meta.url), size: 2 })] }),
  ]);
  const rows = [];
  for (const shape of SHAPES) {
    const { graph, last } = build(shape);
    const { lowerBound } = await heft().plan(createProblem(graph, { workers: 2 }));
    const times = await race(Object.fromEntries(engines.map(([name, engine]) => [name, () => engine.run(graph)])), {
      rounds: 5,
      check: (result) => assert.equal(result.get(last), shape.steps * shape.step),
    });
    rows.push({
      graph: `a path of ${shape.steps} × ${shape.step} ms, and ${shape.shorts} × ${shape.short} ms`,
      'lower bound, ms': figure(lowerBound),
      ...Object.fromEntries(Object.entries(times).map(([name, time]) => [name, ratio(time, lowerBound)])),
    });
  }
  for (const [, engine] of engines) await engine.close();
  printTable('A real run on 2 threads, over its lower bound', rows);
}
