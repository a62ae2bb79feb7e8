import type { Conflicts } from '../project/conflicts.js';
import type { Project } from '../project/project.js';
import { Branching } from './branching.js';
import { Clauses } from './clauses.js';
import { ConflictAnalysis } from './conflict-analysis.js';
import { Disjunctions } from './disjunctions.js';
import type { Literals } from './literals.js';
import { Timetable } from './timetable.js';
import { CLAUSE, DECISION, DISJUNCTION, PRECEDENCE, TIMETABLE, Trail, type Entry } from './trail.js';

/** What one step came to. `exhausted` says that no schedule ends by the limit. */
export type Progress = 'propagation' | 'decision' | 'conflict' | 'schedule' | 'exhausted';

/** The constraints of a project over the starts of its nodes and, as one more variable, its makespan. */
export class Solver {
  readonly #size: number;
  readonly #trail: Trail;
  readonly #clauses: Clauses;
  readonly #timetable: Timetable;
  readonly #disjunctions: Disjunctions;
  readonly #analysis: ConflictAnalysis;
  readonly #branching: Branching;
  /** By view: the views that are at least so much above it. */
  readonly #arcs: { readonly view: number; readonly lag: number }[][];
  /** The entries before this one have been propagated. */
  #propagated = 0;
  #visits = 0;

  constructor(project: Project, conflicts: Conflicts, limit: number) {
    const { size, durations, successors } = project;
    // One wider than they are, so that each bound is raised once, and so propagated.
    const bounds = new Float64Array(2 * size + 2).map((_, view) => (view % 2 === 0 ? -1 : -limit - 1));
    const trail = (this.#trail = new Trail(bounds));
    this.#size = size;
    this.#clauses = new Clauses(trail);
    this.#timetable = new Timetable(project, trail);
    this.#disjunctions = new Disjunctions(project, conflicts, trail);
    this.#analysis = new ConflictAnalysis(trail, (index, value, reasons) => this.#explain(index, value, reasons));
    this.#branching = new Branching(size, trail);
    this.#arcs = Array.from(bounds, () => []);
    for (let node = 0; node < size; node++) {
      const later = successors.nodes.subarray(successors.start[node], successors.start[node + 1]);
      for (const next of later.length > 0 ? later : [size]) {
        this.#arcs[2 * node].push({ view: 2 * next, lag: durations[node] });
        this.#arcs[2 * next + 1].push({ view: 2 * node + 1, lag: durations[node] });
      }
      trail.raise(2 * node, 0, DECISION, 0, 0);
    }
  }

  get visits(): number {
    return this.#visits + this.#clauses.visits + this.#timetable.visits + this.#disjunctions.visits;
  }

  /** No schedule that keeps to the decisions and the limit ends before this. */
  get lowerBound(): number {
    return this.#trail.bounds[2 * this.#size];
  }

  /** After a step that found a schedule. */
  starts(): Float64Array {
    return new Float64Array(this.#size).map((_, node) => this.#trail.bounds[2 * node]);
  }

  /** Takes back all decisions. From now on, only schedules that end by `limit` count. */
  restart(limit: number): void {
    const trail = this.#trail;
    const latestEnd = 2 * this.#size + 1;
    trail.backtrack(0);
    this.#propagated = Math.min(this.#propagated, trail.size);
    if (!trail.hasConflict && -limit > trail.bounds[latestEnd]) trail.raise(latestEnd, -limit, DECISION, 0, 0);
  }

  /** `aim` is a makespan to try first: if no schedule meets it, the lower bound rises. Decisions lean to `guide`. */
  step(aim: number, guide: Float64Array): Progress {
    const trail = this.#trail;
    if (trail.hasConflict) return trail.level > 0 && this.#learn() ? 'conflict' : 'exhausted';
    if (this.#propagated < trail.size) {
      while (!trail.hasConflict && this.#propagated < trail.size) this.#propagate(trail.entries[this.#propagated++]);
      // The dearest, so it waits until the others are through.
      if (!trail.hasConflict) this.#timetable.propagate();
      return 'propagation';
    }
    if (trail.level === 0) this.#clauses.reduce();
    this.#visits += 2 * this.#size;
    const latestEnd = 2 * this.#size + 1;
    if (trail.isOpen(latestEnd, -aim)) trail.decide(latestEnd, -aim);
    else if (!this.#branching.decide(guide)) return 'schedule';
    return 'decision';
  }

  #propagate(entry: Entry): void {
    const trail = this.#trail;
    const { bounds } = trail;
    this.#clauses.propagate(entry);
    this.#visits += 16;
    // A later entry of the view does all that this one would.
    if (entry.value < bounds[entry.view]) return;
    const arcs = this.#arcs[entry.view];
    for (let i = 0; i < arcs.length && !trail.hasConflict; i++) {
      const { view, lag } = arcs[i];
      if (entry.value + lag > bounds[view]) trail.raise(view, entry.value + lag, PRECEDENCE, entry.view, lag);
    }
    this.#visits += arcs.length;
    if (entry.view < 2 * this.#size) this.#disjunctions.propagate(entry.view >> 1);
  }

  #explain(index: number, value: number, reasons: Literals): void {
    const entry = this.#trail.entries[index];
    this.#visits += 64;
    if (entry.cause === PRECEDENCE) reasons.push(entry.source, value - entry.detail);
    else if (entry.cause === TIMETABLE) this.#timetable.explain(entry, index, value, reasons);
    else if (entry.cause === DISJUNCTION) this.#disjunctions.explain(entry, value, reasons);
    else this.#clauses.explain(entry, reasons);
  }

  /** False if the conflict needs no decision at all. */
  #learn(): boolean {
    const trail = this.#trail;
    const analysis = this.#analysis;
    const { clause } = analysis;
    analysis.analyse();
    if (clause.size === 0) return false;
    this.#branching.noteConflict(analysis.involved);
    trail.backtrack(analysis.level);
    this.#propagated = trail.size;
    trail.raise(clause.views[0], clause.values[0], CLAUSE, clause.size > 1 ? this.#clauses.add(clause) : 0, 0);
    return true;
  }
}
