// Resource-constrained projects in Patterson's format, as PSPLIB's are distributed.
import { readFileSync } from 'node:fs';
import { createProblem, Graph, ref } from 'dagwright/core';

/** One machine, with a slot for every activity. */
export function readProject(path) {
  const numbers = readFileSync(path, 'utf8').trim().split(/\s+/).map(Number);
  const [size, resources] = numbers.splice(0, 2);
  const amounts = () => Object.fromEntries(numbers.splice(0, resources).map((amount, index) => [`r${index}`, amount]));
  const capacity = amounts();
  const predecessors = Array.from({ length: size }, () => []);
  const activities = predecessors.map((_, activity) => {
    const options = { id: `a${activity}`, effort: numbers.shift(), cost: amounts() };
    for (const next of numbers.splice(0, numbers.shift())) predecessors[next - 1].push(ref(options.id));
    return options;
  });
  const graph = new Graph();
  const work = () => {};
  for (const [activity, options] of activities.entries()) graph.add(work, predecessors[activity], options);
  return createProblem(graph, { workers: [{ id: 'w', machine: 'm', slots: size }], capacities: { m: capacity } });
}
