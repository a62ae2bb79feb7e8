import type { Links } from '../model/model.js';
import type { Random } from '../search/random.js';
import { longestPaths, type Project } from './project.js';

const ENTRANTS = 4;

/** Makes and changes lists of a project's nodes for one direction of time. Each keeps a node after those that it needs. */
export class NodeLists {
  readonly #random: Random;
  readonly #before: Links;
  readonly #after: Links;
  /** By node: the longest path from its start on. */
  readonly #rests: Float64Array;
  /** A node is marked if it has the present stamp. */
  readonly #marks: Float64Array;
  #stamp = 0;

  constructor(project: Project, isBackward: boolean, random: Random) {
    this.#random = random;
    this.#before = isBackward ? project.successors : project.predecessors;
    this.#after = isBackward ? project.predecessors : project.successors;
    this.#rests = longestPaths(project, !isBackward).map((tail, node) => tail + project.durations[node]);
    this.#marks = new Float64Array(project.size);
  }

  /** At each place, the most urgent of a few ready nodes that are drawn at random. */
  sample(list: Int32Array): void {
    const random = this.#random;
    const rests = this.#rests;
    const { start, nodes } = this.#after;
    const waiting = list.map((_, node) => this.#before.start[node + 1] - this.#before.start[node]);
    let end = 0;
    for (let node = 0; node < list.length; node++) if (waiting[node] === 0) list[end++] = node;
    for (let place = 0; place < list.length; place++) {
      let chosen = place + random.below(end - place);
      for (let entrant = 1; entrant < ENTRANTS; entrant++) {
        const other = place + random.below(end - place);
        if (rests[list[other]] > rests[list[chosen]]) chosen = other;
      }
      const node = list[chosen];
      list[chosen] = list[place];
      list[place] = node;
      for (let edge = start[node]; edge < start[node + 1]; edge++) {
        if (--waiting[nodes[edge]] === 0) list[end++] = nodes[edge];
      }
    }
  }

  /** Two-point crossover: the father's list, with the mother's order in a stretch of it. */
  cross(father: Int32Array, mother: Int32Array, child: Int32Array): void {
    const marks = this.#marks;
    const stamp = ++this.#stamp;
    const one = this.#random.below(child.length);
    const other = this.#random.below(child.length);
    const from = Math.min(one, other);
    const to = Math.max(one, other);
    let place = 0;
    for (; place < from; place++) marks[(child[place] = father[place])] = stamp;
    for (let i = 0; place < to; i++) if (marks[mother[i]] !== stamp) marks[(child[place++] = mother[i])] = stamp;
    for (let i = from; place < child.length; i++) if (marks[father[i]] !== stamp) child[place++] = father[i];
  }

  /** Moves one node some way towards its nearest neighbour on one side. */
  mutate(list: Int32Array): void {
    const random = this.#random;
    const marks = this.#marks;
    const stamp = ++this.#stamp;
    const step = random.below(2) === 0 ? -1 : 1;
    const { start, nodes } = step < 0 ? this.#before : this.#after;
    let place = random.below(list.length);
    const node = list[place];
    for (let edge = start[node]; edge < start[node + 1]; edge++) marks[nodes[edge]] = stamp;
    let room = 0;
    for (let next = place + step; next >= 0 && next < list.length && marks[list[next]] !== stamp; next += step) room++;
    for (let moves = room - random.below(room); moves > 0; moves--, place += step) list[place] = list[place + step];
    list[place] = node;
  }
}
