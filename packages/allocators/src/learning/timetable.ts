// A node runs for certain from its latest start to its earliest end. Those stretches add up to a profile of each
// resource, and no other node can overlap a step of it that lacks room. Explanations follow Schutt, Feydy, Stuckey and
// Wallace: the nodes that fill one moment of the step.
import type { Project } from '../project/project.js';
import type { Literals } from './literals.js';
import { TIMETABLE, type Entry, type Trail } from './trail.js';

export class Timetable {
  visits = 0;
  readonly #trail: Trail;
  readonly #durations: Float64Array;
  readonly #capacities: Float64Array;
  /** `[node * resources + resource]`. */
  readonly #demands: Float64Array;
  /** The nodes that demand something. */
  readonly #nodes: Int32Array;
  /** Their views, by the time at which the certain stretch begins (odd) or ends (even). Last time's order is close. */
  readonly #events: Int32Array;
  readonly #eventTimes: Float64Array;
  /** By step: when it begins. */
  readonly #times: Float64Array;
  /** `[step * resources + resource]`. */
  readonly #free: Float64Array;
  /** By view: the step that holds its event. */
  readonly #steps: Int32Array;
  /** Scratch space: the nodes that fill a moment, and since which entry each has. */
  readonly #fillers: Int32Array;
  readonly #since: Int32Array;

  constructor({ size, durations, resources }: Project, trail: Trail) {
    const nodes = [...durations.keys()].filter((node) => resources.some(({ demands }) => demands[node] > 0));
    this.#trail = trail;
    this.#durations = durations;
    this.#capacities = Float64Array.from(resources, ({ capacity }) => capacity);
    this.#demands = Float64Array.from(
      [...durations.keys()].flatMap((node) => resources.map(({ demands }) => demands[node])),
    );
    this.#nodes = Int32Array.from(nodes);
    this.#events = Int32Array.from(nodes.flatMap((node) => [2 * node, 2 * node + 1]));
    this.#eventTimes = new Float64Array(2 * size);
    this.#times = new Float64Array(2 * size + 2);
    this.#free = new Float64Array((2 * size + 1) * resources.length);
    this.#steps = new Int32Array(2 * size);
    this.#fillers = new Int32Array(size);
    this.#since = new Int32Array(size);
  }

  propagate(): void {
    const trail = this.#trail;
    const nodes = this.#nodes;
    this.#sortEvents();
    this.#buildProfile();
    for (let index = 0; index < nodes.length && !trail.hasConflict; index++) this.#narrow(nodes[index]);
    this.visits += nodes.length * (12 + 2 * this.#capacities.length);
  }

  /** Adds literals that held before entry `index`, and from which its view is at least `value`. */
  explain({ view, source: resource, detail: moment }: Entry, index: number, value: number, reasons: Literals): void {
    const trail = this.#trail;
    const { bounds } = trail;
    const durations = this.#durations;
    const demands = this.#demands;
    const nodes = this.#nodes;
    const fillers = this.#fillers;
    const since = this.#since;
    const width = this.#capacities.length;
    const node = view >> 1;
    const isLater = (view & 1) === 0;
    const from = isLater ? moment : Math.min(moment, durations[node] - value);
    const to = isLater ? Math.max(moment + 1, value) : moment + 1;
    reasons.push(view, isLater ? moment + 1 - durations[node] : -moment);
    let count = 0;
    for (let i = 0; i < nodes.length; i++) {
      const other = nodes[i];
      if (-bounds[2 * other + 1] > from || bounds[2 * other] + durations[other] < to) continue;
      if (other === node || demands[other * width + resource] === 0) continue;
      const entry = Math.max(trail.entryOf(2 * other + 1, -from), trail.entryOf(2 * other, to - durations[other]));
      if (entry >= index) continue;
      let place = count++;
      for (; place > 0 && since[place - 1] > entry; place--) {
        since[place] = since[place - 1];
        fillers[place] = fillers[place - 1];
      }
      since[place] = entry;
      fillers[place] = other;
    }
    // The earliest that suffice, less any that the later ones make needless.
    let room = this.#capacities[resource] - demands[node * width + resource];
    let needed = 0;
    while (room >= 0) room -= demands[fillers[needed++] * width + resource];
    while (needed > 0) {
      const other = fillers[--needed];
      if (room + demands[other * width + resource] < 0) {
        room += demands[other * width + resource];
        continue;
      }
      reasons.push(2 * other + 1, -from);
      reasons.push(2 * other, to - durations[other]);
    }
    this.visits += 2 * nodes.length + 16 * count;
  }

  #sortEvents(): void {
    const { bounds } = this.#trail;
    const durations = this.#durations;
    const events = this.#events;
    const times = this.#eventTimes;
    for (let index = 0; index < events.length; index++) {
      const view = events[index];
      const time = (view & 1) === 0 ? bounds[view] + durations[view >> 1] : -bounds[view];
      let place = index;
      for (; place > 0 && times[place - 1] > time; place--) {
        times[place] = times[place - 1];
        events[place] = events[place - 1];
      }
      times[place] = time;
      events[place] = view;
    }
  }

  #buildProfile(): void {
    const { bounds } = this.#trail;
    const durations = this.#durations;
    const demands = this.#demands;
    const events = this.#events;
    const eventTimes = this.#eventTimes;
    const times = this.#times;
    const free = this.#free;
    const steps = this.#steps;
    const width = this.#capacities.length;
    let step = 0;
    times[0] = -Infinity;
    for (let resource = 0; resource < width; resource++) free[resource] = this.#capacities[resource];
    for (let index = 0; index < events.length; index++) {
      const view = events[index];
      const node = view >> 1;
      if (bounds[2 * node] + durations[node] + bounds[2 * node + 1] > 0) {
        const before = step * width;
        if (eventTimes[index] > times[step]) times[++step] = eventTimes[index];
        const sign = (view & 1) === 0 ? 1 : -1;
        for (let resource = 0; resource < width; resource++) {
          free[step * width + resource] = free[before + resource] + sign * demands[node * width + resource];
        }
      }
      steps[view] = step;
    }
    times[step + 1] = Infinity;
    for (let index = 0; index <= step * width; index++) if (free[index] < 0) return this.#overload(index);
  }

  /** Moves one of the nodes that fill an overloaded step past it, which is a conflict. */
  #overload(index: number): void {
    const { bounds } = this.#trail;
    const width = this.#capacities.length;
    const resource = index % width;
    const step = (index - resource) / width;
    const moment = Math.floor((this.#times[step] + this.#times[step + 1]) / 2);
    let chosen = 0;
    let most = 0;
    for (const node of this.#nodes) {
      const demand = this.#demands[node * width + resource];
      if (demand <= most || -bounds[2 * node + 1] > moment || bounds[2 * node] + this.#durations[node] <= moment)
        continue;
      most = demand;
      chosen = node;
    }
    this.#trail.raise(2 * chosen, moment + 1, TIMETABLE, resource, moment);
  }

  /** Only steps outside the node's own certain stretch are looked at, so its own demand is in none of them. */
  #narrow(node: number): void {
    const trail = this.#trail;
    const { bounds } = trail;
    const times = this.#times;
    const duration = this.#durations[node];
    const earliest = bounds[2 * node];
    const latest = -bounds[2 * node + 1];
    if (earliest === latest) return;
    const isCertain = latest < earliest + duration;

    let step = this.#steps[2 * node];
    while (times[step] > earliest) step--;
    for (let start = earliest; times[step] < start + duration; step++) {
      if (isCertain && times[step] >= latest) break;
      const resource = this.#lacking(node, step);
      if (resource < 0) continue;
      const moment = Math.min(start + duration, times[step + 1]) - 1;
      trail.raise(2 * node, (start = times[step + 1]), TIMETABLE, resource, moment);
      if (trail.hasConflict) return;
    }

    step = this.#steps[2 * node + 1];
    while (times[step + 1] < latest + duration) step++;
    for (let start = latest; times[step + 1] > start; step--) {
      if (isCertain && times[step] < earliest + duration) break;
      const resource = this.#lacking(node, step);
      if (resource < 0) continue;
      const moment = Math.max(start, times[step]);
      start = times[step] - duration;
      trail.raise(2 * node + 1, -start, TIMETABLE, resource, moment);
      if (trail.hasConflict) return;
    }
  }

  #lacking(node: number, step: number): number {
    const width = this.#capacities.length;
    for (let resource = 0; resource < width; resource++) {
      if (this.#demands[node * width + resource] > this.#free[step * width + resource]) return resource;
    }
    return -1;
  }
}
