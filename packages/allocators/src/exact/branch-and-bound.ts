// Branch and bound in two stages (Orr and Sinnen's allocation-ordering model): first a worker for each node, then an
// order. Transfers are known once the workers are, so most assignments are ruled out with no order tried.
import type { Work } from 'dagwright/core';
import { UNASSIGNED } from '../bounds/heads.js';
import type { Model } from '../model/model.js';
import { WorkCounter } from '../model/work-counter.js';
import { upwardRanks } from '../schedule/ranks.js';
import type { Incumbent } from '../search/incumbent.js';
import { Ordering } from './ordering.js';
import { Relaxation } from './relaxation.js';

/** When it ends, the incumbent is optimal. */
export function* branchAndBound(incumbent: Incumbent): Work<void> {
  const { forward: model, backward } = incumbent;
  const after = yield* upwardRanks(model);
  const before = yield* upwardRanks(backward);
  const path = (node: number): number => before[node] + after[node] - model.meanDuration(node);
  // Nodes on the longest paths have the fewest workers that can do, so taking them first keeps the tree narrow.
  const groups = new Map<number, number[]>();
  for (const node of model.order.toSorted((a, b) => path(b) - path(a))) {
    groups.set(model.leaders[node], [...(groups.get(model.leaders[node]) ?? []), node]);
  }
  yield* new Assigning(model, incumbent, [...groups.values()], yield* findTwins(model)).search(0);
  incumbent.declareOptimal();
}

class Assigning {
  readonly #incumbent: Incumbent;
  readonly #relaxation: Relaxation;
  readonly #ordering: Ordering;
  readonly #work = new WorkCounter();
  /** Nodes that must share a worker, in the order in which they get one. */
  readonly #groups: readonly (readonly number[])[];
  readonly #twins: Int32Array;
  /** By worker: how many groups it has. */
  readonly #loads: Int32Array;

  constructor(model: Model, incumbent: Incumbent, groups: readonly (readonly number[])[], twins: Int32Array) {
    this.#incumbent = incumbent;
    this.#relaxation = new Relaxation(model);
    this.#ordering = new Ordering(this.#relaxation, incumbent);
    this.#groups = groups;
    this.#twins = twins;
    this.#loads = new Int32Array(model.workers);
  }

  *search(depth: number): Work<void> {
    const incumbent = this.#incumbent;
    const relaxation = this.#relaxation;
    const { model } = relaxation;
    if (depth === this.#groups.length) {
      if (relaxation.bound(incumbent.target) <= incumbent.target) yield* this.#ordering.search();
      return;
    }
    const group = this.#groups[depth];
    const choices: { readonly worker: number; readonly bound: number }[] = [];
    for (const worker of model.eligible[group[0]]) {
      const twin = this.#twins[worker];
      if (twin !== UNASSIGNED && this.#loads[twin] === 0) continue;
      for (const node of group) relaxation.assign(node, worker);
      const bound = relaxation.bound(incumbent.target);
      if (bound <= incumbent.target) choices.push({ worker, bound });
      if (this.#work.shouldPause(3 * model.size + model.arguments.nodes.length)) yield;
    }
    for (const { worker, bound } of choices.sort((a, b) => a.bound - b.bound)) {
      if (bound > incumbent.target) break;
      for (const node of group) relaxation.assign(node, worker);
      this.#loads[worker]++;
      yield* this.search(depth + 1);
      this.#loads[worker]--;
    }
    for (const node of group) relaxation.assign(node, UNASSIGNED);
  }
}

/** For each worker, the last one before it that is just like it. Of several such that are idle, one is worth trying. */
function* findTwins(model: Model): Work<Int32Array> {
  const work = new WorkCounter();
  const twins = new Int32Array(model.workers).fill(UNASSIGNED);
  if (!model.isUniform) return twins;
  const traits = Array.from(model.slots, (slots) => `${slots}`);
  for (const [index, { workers }] of model.limits.entries()) {
    for (const worker of workers) traits[worker] += ` limit ${index}`;
  }
  for (let node = 0; node < model.size; node++) {
    for (const worker of model.eligible[node]) traits[worker] += ` ${node}:${model.duration(node, worker)}`;
    if (work.shouldPause(8 * model.workers)) yield;
  }
  const lastWith = new Map<string, number>();
  for (const [worker, trait] of traits.entries()) {
    twins[worker] = lastWith.get(trait) ?? UNASSIGNED;
    lastWith.set(trait, worker);
    if (work.shouldPause(8 * model.size)) yield;
  }
  return twins;
}
