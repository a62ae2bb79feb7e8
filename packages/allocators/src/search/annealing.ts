// Simulated annealing over the order of the nodes and their workers.
//
// The makespan alone is a poor guide, since most changes leave it as it is. So a plan is also charged for each value
// that arrives too late for the incumbent to be beaten. Short rounds at random temperatures, on the graph and on its
// mirror image in turn, did better on every family of graphs than one long round.
import type { Work } from 'dagwright/core';
import type { Model } from '../model/model.js';
import { inStartOrder } from '../schedule/list-order.js';
import { Sequence } from '../schedule/sequence.js';
import type { Timing } from '../schedule/timing.js';
import { Arrangement } from './arrangement.js';
import type { Incumbent } from './incumbent.js';
import { noisyHeft } from './noisy-heft.js';
import type { Random } from './random.js';

/** Visits to nodes and edges in one step. */
const STEP_VISITS = 8_192;
const MEAN_END_WEIGHT = 0.05;
const CHANGES_FOR_EACH_NODE = 200;

/** It never ends. */
export function* searchByAnnealing(incumbent: Incumbent, random: Random): Work<void> {
  const { forward, backward, tick } = incumbent;
  const annealers = [forward, backward].map((model) => new Annealer(model, incumbent, random));
  const { sizes } = forward.arguments;
  const duration = forward.efforts.reduce((sum, _, node) => sum + forward.leastDuration(node), 0) / forward.size;
  const transfer = sizes.reduce((sum, size) => sum + forward.meanTransfer(size), 0) / Math.max(1, sizes.length);
  const unit = duration || transfer;
  const coldest = Math.min(Math.max(0.15 * tick, 0.002 * unit), 0.03 * unit);
  const hottest = 1.5 * (duration + transfer);
  const changesInStep = Math.ceil(STEP_VISITS / (3 * forward.size + sizes.length + forward.workers));
  const steps = Math.ceil((CHANGES_FOR_EACH_NODE * forward.size) / changesInStep);

  let timing = incumbent.timing;
  for (let round = 0; ; round++) {
    const annealer = annealers[round % 2];
    const origin = round < 2 ? 0 : random.below(6);
    if (origin < 2) timing = incumbent.timing;
    else if (origin < 4) timing = yield* noisyHeft(origin === 2 ? forward : backward, 1, random);
    yield* annealer.startFrom(timing);
    // A large graph gets few rounds, and would not recover from a hot one.
    const heat = round === 0 ? 0.2 : 0.3 + 0.7 * random.fraction();
    for (let step = steps - 1; step >= 0; step--) {
      annealer.wander(changesInStep, coldest * (hottest / coldest) ** ((heat * step) / steps));
      yield;
    }
    timing = annealer.timing();
  }
}

class Annealer {
  readonly #model: Model;
  readonly #incumbent: Incumbent;
  readonly #random: Random;
  readonly #arrangement: Arrangement;
  readonly #sequence: Sequence;
  /** By node: the least time from its start to the graph's end. */
  readonly #rests: Float64Array;
  /** By edge, where all workers have the same bandwidth. */
  readonly #transfers: Float64Array | undefined;
  /** Of the last plan that was built to its end. */
  #makespan = 0;

  constructor(model: Model, incumbent: Incumbent, random: Random) {
    this.#model = model;
    this.#incumbent = incumbent;
    this.#random = random;
    this.#arrangement = new Arrangement(model, random);
    this.#sequence = new Sequence(model, this.#arrangement.workers);
    this.#transfers = model.isUniform ? model.arguments.sizes.map((size) => model.leastTransfer(size)) : undefined;
    const rests = (this.#rests = new Float64Array(model.size));
    const { start, nodes } = model.users;
    for (const node of model.order.toReversed()) {
      for (let edge = start[node]; edge < start[node + 1]; edge++) {
        rests[node] = Math.max(rests[node], rests[nodes[edge]]);
      }
      rests[node] += model.leastDuration(node);
    }
  }

  *startFrom(timing: Timing): Work<void> {
    let position = 0;
    this.#arrangement.workers.set(timing.workers);
    yield* inStartOrder(this.#model, timing, (node) => this.#arrangement.put(node, position++));
  }

  /** Of the present arrangement. It lasts until the next call of any method. */
  timing(): Timing {
    this.#cost(Infinity);
    const { model, workers, starts, ends } = this.#sequence;
    return { model, workers, starts, ends, makespan: this.#makespan };
  }

  wander(changes: number, temperature: number): void {
    const arrangement = this.#arrangement;
    let cost = this.#cost(Infinity);
    arrangement.sortBy(this.#sequence.starts);
    for (let change = 0; change < changes; change++) {
      if (!arrangement.change()) continue;
      const most = cost - temperature * Math.log(1 - this.#random.fraction());
      const next = this.#cost(most);
      if (next < Infinity && this.#makespan <= this.#incumbent.target) {
        this.#incumbent.offer(this.timing());
        cost = this.#cost(Infinity);
      } else if (next <= most) {
        cost = next;
      } else {
        arrangement.undo();
      }
    }
  }

  /** Builds the arrangement's plan. Gives up with Infinity once the cost is sure to be above `most`. */
  #cost(most: number): number {
    const model = this.#model;
    const sequence = this.#sequence;
    const { order, workers } = this.#arrangement;
    const { start, nodes, sizes } = model.arguments;
    const { ends } = sequence;
    const rests = this.#rests;
    const transfers = this.#transfers;
    const { target } = this.#incumbent;
    const endWeight = MEAN_END_WEIGHT / order.length;
    let makespan = 0;
    let lateness = 0;
    let sum = 0;
    sequence.clear();
    for (let position = 0; position < order.length; position++) {
      const node = order[position];
      const worker = workers[node];
      const due = target - rests[node];
      let ready = 0;
      for (let edge = start[node], last = start[node + 1]; edge < last; edge++) {
        const from = workers[nodes[edge]];
        let arrival = ends[nodes[edge]];
        if (from !== worker) {
          arrival += transfers === undefined ? model.transfer(sizes[edge], from, worker) : transfers[edge];
        }
        if (arrival > ready) ready = arrival;
        if (arrival > due) lateness += arrival - due;
      }
      const begin = sequence.earliest(node, ready);
      const end = begin + model.duration(node, worker);
      sequence.add(node, begin, end);
      sum += end;
      if (end > makespan) makespan = end;
      if (end > target) lateness += end - target;
      if (lateness > 0 && target + lateness + endWeight * sum > most) return Infinity;
    }
    this.#makespan = makespan;
    return makespan + lateness + endWeight * sum;
  }
}
