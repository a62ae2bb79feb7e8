import type { Work } from 'dagwright/core';
import { roundUp } from '../bounds/tick.js';
import { inListOrder } from '../schedule/list-order.js';
import { Schedule } from '../schedule/schedule.js';
import { reaches } from '../schedule/to-plan.js';
import type { Incumbent } from '../search/incumbent.js';
import type { Project } from './project.js';

/** The shortest schedule of a project so far. It carries what the project's searches find over to the problem. */
export class BestSchedule {
  readonly project: Project;
  /** In the project's units, as are all times here. */
  makespan: number;
  starts: Float64Array;
  /** Whether no search of the project can find more. */
  isSettled = false;
  readonly #incumbent: Incumbent;

  constructor(project: Project, incumbent: Incumbent) {
    this.project = project;
    // Until the first schedule: more than all nodes take, one after another.
    this.makespan = project.durations.reduce((sum, duration) => sum + duration, 1);
    this.starts = new Float64Array(project.size);
    this.#incumbent = incumbent;
  }

  /** Only a schedule that ends by then is shorter than both this one and the best plan. */
  get limit(): number {
    return Math.min(this.makespan - 1, Math.floor(this.#incumbent.target / this.project.unit));
  }

  /** Keeps a shorter schedule, and makes a plan of it: the nodes get workers in the order of their starts. */
  *improve(starts: Float64Array): Work<void> {
    const { durations, unit } = this.project;
    const model = this.#incumbent.forward;
    const ends = starts.map((start, node) => start + durations[node]);
    this.starts = starts;
    this.makespan = ends.reduce((last, end) => Math.max(last, end), 0);
    const schedule = new Schedule(model);
    yield* inListOrder(model, starts, ends, (node) => {
      const isOnTime = (worker: number): boolean => {
        const start = schedule.earliest(node, worker, schedule.arrival(node, worker));
        return reaches(start + model.duration(node, worker), ends[node] * unit);
      };
      const worker = schedule.candidates(node).find(isOnTime);
      if (worker === undefined) schedule.addWhereItEndsFirst(node);
      else schedule.add(node, worker);
    });
    this.#incumbent.offer(schedule);
  }

  /** For a proof that no schedule ends before `bound`. */
  raiseBound(bound: number): void {
    const incumbent = this.#incumbent;
    const { unit } = this.project;
    if (bound > this.limit) this.isSettled = true;
    if (bound > incumbent.target / unit) incumbent.declareOptimal();
    else incumbent.raiseBound(roundUp(bound * unit, incumbent.tick));
  }
}
