import type { Work } from 'dagwright/core';
import { WorkCounter } from '../model/work-counter.js';
import type { Project } from './project.js';

/** Which pairs of nodes never run at one time. */
export interface Conflicts {
  /** `[a * size + b]`: 1 if one follows the other, or if a resource is too small for both. */
  readonly areApart: Uint8Array;
  /** By node: those that are apart from it by a resource alone, so that either could go first. */
  readonly rivals: readonly Int32Array[];
}

export function* findConflicts({ size, successors, resources }: Project): Work<Conflicts> {
  const work = new WorkCounter();
  const areApart = new Uint8Array(size * size);
  for (let node = size - 1; node >= 0; node--) {
    for (let edge = successors.start[node]; edge < successors.start[node + 1]; edge++) {
      const next = successors.nodes[edge];
      areApart[node * size + next] = 1;
      for (let later = next + 1; later < size; later++) areApart[node * size + later] |= areApart[next * size + later];
      if (work.shouldPause(size >> 2)) yield;
    }
  }
  const rivals = Array.from({ length: size }, (): number[] => []);
  for (let a = 0; a < size; a++) {
    for (let b = a + 1; b < size; b++) {
      if (
        areApart[a * size + b] === 0 &&
        resources.some(({ capacity, demands }) => demands[a] + demands[b] > capacity)
      ) {
        areApart[a * size + b] = 1;
        rivals[a].push(b);
        rivals[b].push(a);
      }
      areApart[b * size + a] = areApart[a * size + b];
    }
    if (work.shouldPause(size * resources.length)) yield;
  }
  return { areApart, rivals: rivals.map((nodes) => Int32Array.from(nodes)) };
}
