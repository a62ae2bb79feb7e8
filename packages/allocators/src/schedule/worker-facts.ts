import { fromGrains, toGrains, type CandidateWorker } from 'dagwright/core';
import type { Model } from '../model/model.js';
import { NodeHeap } from './node-heap.js';
import type { Schedule } from './schedule.js';

/** What a run would tell `place` of its workers, at a moment of a schedule that is being played out. */
export class WorkerFacts {
  readonly #model: Model;
  readonly #schedule: Schedule;
  readonly #unstarted: NodeHeap;
  readonly #unfinished: NodeHeap;
  readonly #loads: Int32Array;
  /** By machine and resource, the grains that running nodes hold. */
  readonly #held = new Map<string, Map<string, number>>();

  constructor(model: Model, schedule: Schedule) {
    this.#model = model;
    this.#schedule = schedule;
    this.#unstarted = new NodeHeap(schedule.starts, schedule.starts);
    this.#unfinished = new NodeHeap(schedule.ends, schedule.ends);
    this.#loads = new Int32Array(model.workers);
  }

  /** The node has been added to the schedule. */
  add(node: number): void {
    this.#unstarted.push(node);
    this.#unfinished.push(node);
    this.#loads[this.#schedule.workers[node]]++;
  }

  advanceTo(time: number): void {
    const { starts, ends, workers } = this.#schedule;
    while (this.#unstarted.size > 0 && starts[this.#unstarted.peek()] <= time) this.#hold(this.#unstarted.pop(), 1);
    while (this.#unfinished.size > 0 && ends[this.#unfinished.peek()] <= time) {
      const node = this.#unfinished.pop();
      this.#loads[workers[node]]--;
      this.#hold(node, -1);
    }
  }

  of(worker: number): CandidateWorker {
    const { workers, capacities } = this.#model.problem;
    const capacity = capacities.get(workers[worker].machine) ?? {};
    const held = this.#held.get(workers[worker].machine);
    const available = { ...capacity };
    for (const [name, grains] of held ?? []) {
      if (grains > 0 && Object.hasOwn(capacity, name))
        available[name] = fromGrains(Math.max(0, toGrains(capacity[name]) - grains));
    }
    return { ...workers[worker], load: this.#loads[worker], capacity, available };
  }

  #hold(node: number, sign: 1 | -1): void {
    const { nodes, workers } = this.#model.problem;
    const { machine } = workers[this.#schedule.workers[node]];
    const held = this.#held.get(machine) ?? this.#held.set(machine, new Map()).get(machine)!;
    for (const [name, amount] of Object.entries(nodes[node].cost))
      held.set(name, (held.get(name) ?? 0) + sign * toGrains(amount));
  }
}
