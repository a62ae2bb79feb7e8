import type { Plan, Trace, TraceAttempt } from 'dagwright/core';
import type { Extent } from '../../trace/family.js';
import { shareOf, stepsOf, type Holding } from '../../trace/usage.js';
import type { Advice } from '../advice/advice.js';
import { findAdvice } from '../advice/advise.js';
import { COLOURS, type PageData } from '../page-data.js';
import { isFailure, taskOf, timeText } from '../wording.js';
import { breakDown, type Part } from './breakdown.js';
import { findCriticalPath, type CriticalPath } from './critical-path.js';
import { Occupancy } from './occupancy.js';
import { sequelsOf, type Sequel } from './sequels.js';
import { Steps } from './steps.js';
import { TraceIndex } from './trace-index.js';
import { findUnstarted, type Unstarted } from './unstarted.js';

/** The attempts of one task, or of one worker. */
export interface Tally {
  readonly name: string;
  attempts: number;
  failures: number;
  time: number;
  waited: number;
  longest: TraceAttempt | undefined;
}

export interface Subject extends Pick<PageData, 'kind' | 'trace' | 'timed'> {
  /** What a plan claims for itself, in the trace's time. */
  readonly bound?: Pick<Plan, 'lowerBound' | 'optimal'>;
  readonly advice?: readonly Advice[];
}

/** All that the report says of its subject. */
export class Findings {
  readonly subject: Subject;
  readonly trace: Trace;
  readonly index: TraceIndex;
  readonly criticalPath: CriticalPath;
  /** The longest first. */
  readonly breakdown: readonly Part[];
  /** The best first. Only a run has any: a plan would be made anew. */
  readonly advice: readonly Advice[];
  /** The longest first. */
  readonly tasks: readonly Tally[];
  readonly workers: readonly Tally[];
  /** For each worker, the most calls that it ran at once. A group is one. */
  readonly lanes: readonly number[];
  /** The time of all attempts together. */
  readonly work: number;
  /** The time for which workers could have run nodes. Slots that were never used do not count. */
  readonly room: number;
  readonly failures: readonly TraceAttempt[];
  /** What followed each of the failures. */
  readonly sequels: ReadonlyMap<TraceAttempt, Sequel>;
  /** By expansion, parents first. */
  readonly extents: ReadonlyMap<number, Extent>;
  /** By node. */
  readonly unstarted: ReadonlyMap<number, Unstarted>;
  readonly coloured: readonly string[];

  constructor(subject: Subject) {
    const { trace } = subject;
    this.subject = subject;
    this.trace = trace;
    this.index = new TraceIndex(trace);
    const steps = new Steps(this.index);
    this.criticalPath = findCriticalPath(this.index, steps);
    const occupancy = new Occupancy(trace);
    this.breakdown = breakDown(this.index, steps, occupancy);
    this.advice = subject.kind === 'run' ? (subject.advice ?? findAdvice(this.index, occupancy)) : [];
    this.extents = this.index.family.extents(trace);
    this.workers = trace.workers.map(({ id }) => emptyTally(id));
    const tasks = new Map<string, Tally>();
    const holdings = trace.workers.map((): Holding[] => []);
    for (const attempt of trace.attempts) {
      const task = taskOf(trace.nodes[attempt.node]);
      if (!tasks.has(task)) tasks.set(task, emptyTally(task));
      addTo(tasks.get(task)!, attempt);
      addTo(this.workers[attempt.worker], attempt);
      holdings[attempt.worker].push([attempt.start, attempt.end, shareOf(attempt)]);
    }
    this.tasks = [...tasks.values()].sort((a, b) => b.time - a.time);
    this.coloured = this.tasks.slice(0, COLOURS).map(({ name }) => name);
    // A call that was taken back can overlap the one that it was queued behind.
    const slotsOf = (worker: number): number => (subject.kind === 'run' ? trace.workers[worker].slots : Infinity);
    this.lanes = holdings.map((own, worker) => Math.min(slotsOf(worker), Math.ceil(stepsOf(own).peak)));
    this.work = this.tasks.reduce((sum, { time }) => sum + time, 0);
    const slots = this.lanes.reduce((sum, lanes, worker) => sum + this.#slotsInPlay(worker, lanes), 0);
    this.room = slots * trace.duration;
    this.failures = trace.attempts.filter(isFailure).sort((a, b) => a.end - b.end);
    this.sequels = sequelsOf(this.index, this.failures);
    this.unstarted = findUnstarted(this.index, steps);
  }

  readonly time = (time: number): string => timeText(time, this.subject.timed);

  /** The class that gives an element its task's colour. */
  colour(task: string): string {
    const place = this.coloured.indexOf(task);
    return `c${place < 0 ? COLOURS : place}`;
  }

  /** `main` is there in every run, but is given work only when there is no other worker or a node needs it. */
  #slotsInPlay(worker: number, lanes: number): number {
    return this.trace.workers[worker].id === 'main' ? lanes : Math.max(1, lanes);
  }
}

function emptyTally(name: string): Tally {
  return { name, attempts: 0, failures: 0, time: 0, waited: 0, longest: undefined };
}

function addTo(tally: Tally, attempt: TraceAttempt): void {
  const time = attempt.end - attempt.start;
  tally.attempts++;
  if (isFailure(attempt)) tally.failures++;
  tally.time += time * shareOf(attempt);
  tally.waited += Math.max(0, attempt.start - attempt.ready);
  if (tally.longest === undefined || time > tally.longest.end - tally.longest.start) tally.longest = attempt;
}
