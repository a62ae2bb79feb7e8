import type { Work } from 'dagwright/core';
import { WorkCounter } from '../model/work-counter.js';
import type { Conflicts } from './conflicts.js';
import { longestPaths, type Project } from './project.js';

/** Nodes of which no two overlap take the sum of their times. From each node it grows such a set, longest first. */
export function* cliqueBound(project: Project, { areApart }: Conflicts): Work<number> {
  const work = new WorkCounter();
  const { size, durations } = project;
  const heads = longestPaths(project, false);
  const tails = longestPaths(project, true);
  const longestFirst = [...durations.keys()]
    .filter((node) => durations[node] > 0)
    .sort((a, b) => durations[b] - durations[a]);
  let bound = 0;
  for (const first of longestFirst) {
    let [head, sum, tail] = [Infinity, 0, Infinity];
    for (let open = longestFirst, node = first; open.length > 0; node = open[0]) {
      head = Math.min(head, heads[node]);
      tail = Math.min(tail, tails[node]);
      sum += durations[node];
      bound = Math.max(bound, head + sum + tail);
      const row = node * size;
      open = open.filter((other) => areApart[row + other] === 1);
      if (work.shouldPause(open.length)) yield;
    }
  }
  return bound;
}
