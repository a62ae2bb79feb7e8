import { poolOf, type Resource } from '../analysis/occupancy.js';
import { NONE, type Step } from './attempt-graph.js';
import { Dispatcher, type ShortageListener } from './dispatcher.js';
import { Heap } from './heap.js';
import type { Placement } from './placement.js';
import { Roster } from './roster.js';
import type { Turnover } from './turnover.js';
import type { Workload } from './workload.js';

/** What is different in a replay. A `task` is an index. */
export type Change =
  | { readonly kind: 'none' | 'threads' }
  | { readonly kind: 'room'; readonly resource: Resource; readonly machine: number; readonly amount: number }
  | { readonly kind: 'slots'; readonly site: number; readonly amount: number }
  | { readonly kind: 'speed'; readonly task: number }
  | { readonly kind: 'group'; readonly task: number; readonly wait: number }
  | { readonly kind: 'retries'; readonly task: number | undefined };

export interface Outcome {
  readonly duration: number;
  /** By step. */
  readonly starts: Float64Array;
  /** From the step that ended last, back through whichever one let each start: an argument, or one that made room. */
  readonly chain: readonly Step[];
  /** The work that it took, in about that of one step. */
  readonly effort: number;
}

// An event is a step and one of these. From RATE on, it is the place of a rate among the step's needs. A worker joins
// under the number of its first call, and leaves under that of its last.
const READY = 0;
const ENDED = 1;
const JOINED = 2;
const LEFT = 3;
const RATE = 4;

/** Runs a workload again in simulated time. */
export class Replay {
  readonly workload: Workload;
  readonly placement: Placement;
  readonly turnover: Turnover | undefined;
  /** By step. */
  readonly #ranks: Float64Array;

  /** `order`: the scheduler's own, or that in which the calls really started, which a plan may have given them. */
  constructor(workload: Workload, placement: Placement, order: 'scheduler' | 'recorded', turnover?: Turnover) {
    this.workload = workload;
    this.placement = placement;
    this.turnover = turnover;
    this.#ranks = new Float64Array(workload.graph.steps.length);
    workload.calls.forEach(
      ({ index, priority }, place) => (this.#ranks[index] = order === 'recorded' ? place : -priority),
    );
  }

  run(change: Change, onShortage?: ShortageListener): Outcome {
    const { workload, placement } = this;
    const { steps, users, userStart } = workload.graph;
    const size = steps.length;
    const dispatcher = this.#dispatcherFor(change, onShortage);
    const pending = workload.graph.pending.slice();
    const starts = new Float64Array(size);
    const readyAt = new Float64Array(size);
    const sites = new Int32Array(size).fill(NONE);
    const causes = new Int32Array(size).fill(NONE);
    const events = new Heap();
    const due: number[] = [];
    const isSpared = (task: number): boolean =>
      task !== NONE && change.kind === 'retries' && (change.task ?? task) === task;
    let [now, count, duration, last] = [0, 0, 0, NONE];

    const ready = (step: Step, behind: boolean): void => {
      readyAt[step.index] = now;
      if (step.call === undefined || isSpared(step.vainFor)) due.push(step.index);
      else dispatcher.add(step.index, behind);
    };
    const release = (first: Step, cause: number): void => {
      let step = first;
      // The try that succeeds takes the place of the first one, in its queue too.
      while (step.retry !== undefined && isSpared(step.vainFor)) {
        for (let at = userStart[step.index]; at < userStart[step.index + 1]; at++) pending[users[at]]--;
        if (pending[step.retry.index] > 0) return;
        step = step.retry;
      }
      causes[step.index] = cause;
      if (first.delay === 0 || isSpared(first.pausedFor)) ready(step, cause === NONE);
      else events.push(READY * size + step.index, now + first.delay, count++);
    };
    const roster = this.turnover && new Roster(this.turnover, this, dispatcher, (step) => !isSpared(step.vainFor));
    for (const step of this.turnover?.firstCalls.values() ?? [])
      events.push(JOINED * size + step.index, step.start, count++);
    // In the middle of its last call, so that the worker takes no other when that ends.
    for (const step of this.turnover?.lastCalls.values() ?? [])
      events.push(LEFT * size + step.index, (step.start + step.end) / 2, count++);
    for (let step = 0; step < size; step++) if (workload.graph.pending[step] === 0) release(steps[step], NONE);

    for (let cause = NONE; ;) {
      for (let step; (step = due.pop()) !== undefined;) {
        if (now >= duration && workload.isAwaited(steps[step])) [duration, last] = [now, step];
        for (let at = userStart[step + 1] - 1; at >= userStart[step]; at--) {
          if (--pending[users[at]] === 0) release(steps[users[at]], step);
        }
      }
      for (let index; (index = dispatcher.next()) >= 0 || (events.size === 0 && (index = dispatcher.force()) >= 0);) {
        const step = steps[index];
        const isFaster = change.kind === 'speed' && change.task === step.task;
        const start = (starts[index] = now + this.#leadTime(step, change));
        sites[index] = dispatcher.site;
        roster?.started(step);
        if (now > readyAt[index]) causes[index] = cause;
        events.push(ENDED * size + index, start + step.end - step.start - (isFaster ? gainOf(step) : 0), count++);
        const { needs } = placement.kinds[placement.kindOf[index]];
        for (let place = 0; place < needs.length; place++) {
          const { per } = needs[place].resource;
          if (per !== undefined) events.push((RATE + place) * size + index, start + per, count++);
        }
      }
      if (events.size === 0) break;
      now = events.topKey;
      const event = events.pop();
      const type = Math.floor(event / size);
      cause = event - type * size;
      if (type === READY) ready(steps[cause], causes[cause] === NONE);
      else if (type === ENDED) {
        dispatcher.end(cause, sites[cause]);
        due.push(cause);
      } else if (type === JOINED || type === LEFT) {
        roster![type === JOINED ? 'join' : 'leave'](steps[cause].call!.worker);
        cause = NONE;
      } else {
        const { resource, amount } = placement.kinds[placement.kindOf[cause]].needs[type - RATE];
        dispatcher.release(resource, 0, amount);
      }
    }

    const chain: Step[] = [];
    for (let step = last; step !== NONE && chain.length < size; step = causes[step]) chain.push(steps[step]);
    const effort = size + count / 2 + users.length / 16 + dispatcher.effort;
    return { duration, starts, chain, effort };
  }

  #leadTime(step: Step, change: Change): number {
    const { leadTimes, heldElsewhere, occupancy, room } = this.workload;
    // What a call waited before its worker joined is no time of its own.
    const joinedAt = this.turnover?.firstCalls.get(step.call!.worker)?.start ?? -Infinity;
    const time = Math.min(leadTimes[step.index], step.start - joinedAt);
    if (change.kind === 'group')
      return change.task === step.task && step.waitedInVain ? Math.min(time, change.wait - step.gathering) : time;
    if (change.kind !== 'room' || heldElsewhere.get(step) !== change.resource) return time;
    // Other runs are not in the trace. They are taken to get through their work faster in step with the capacity.
    const pool = poolOf(change.resource, occupancy.machineOf[step.call!.worker]);
    const capacity = occupancy.capacities[pool] < Infinity ? occupancy.capacities[pool] : room[pool];
    return pool === poolOf(change.resource, change.machine) ? time / (1 + change.amount / capacity) : time;
  }

  #dispatcherFor(change: Change, onShortage: ShortageListener | undefined): Dispatcher {
    const room = this.workload.room.slice();
    const slots = Float64Array.from(this.placement.sites, (site) => site.slots);
    if (change.kind === 'room') room[poolOf(change.resource, change.machine)] += change.amount;
    if (change.kind === 'slots') slots[change.site] += change.amount;
    const threads = Float64Array.from(this.placement.sites, (site) => site.workers);
    if (change.kind === 'slots' && change.site !== this.placement.main) threads[change.site]++;
    if (change.kind === 'threads') threads[this.placement.main]++;
    const capacities = { room, slots, threads };
    return new Dispatcher(this.placement, this.#ranks, this.workload.blocks, capacities, onShortage);
  }
}

/** What a step takes less if its task is twice as fast. Nobody knows how long a call that was cut short would have run. */
export function gainOf({ call }: Step): number {
  return call?.outcome === 'done' || call?.outcome === 'failed' ? (call.end - call.start) / 2 : 0;
}
