import type { Trace, TraceAttempt, TraceWait } from 'dagwright/core';
import { findFatalFailure, isAwaited } from '../analysis/fatal-failure.js';
import { isNamedIn, poolOf, type Need, type Occupancy, type Resource } from '../analysis/occupancy.js';
import type { TraceIndex } from '../analysis/trace-index.js';
import { AttemptGraph, SKEW, type Step } from './attempt-graph.js';
import { findBlockingCalls } from './blocking-calls.js';
import { Heap } from './heap.js';

/** A wait for less of the run than this says too little of what the run could have. */
const TELLING_WAIT = 0.02;
const MOST_WAITS_READ = 64;
/** Milliseconds. A shorter lead time may be the engine's own. */
const SHORTEST_WAIT_FOR_OTHERS = 10;

/** What a run had to do, and what it had to do it with. */
export class Workload {
  readonly trace: Trace;
  readonly occupancy: Occupancy;
  readonly graph: AttemptGraph;
  /** The steps that take a worker, in order of start. */
  readonly calls: readonly Step[];
  /** The index of the worker, or -1. */
  readonly main: number;
  /** How many calls may be on `main` at once, if the run's `concurrency` does not say. */
  readonly mainSlots: number;
  readonly wasMainFull: boolean;
  /** By pool, what the run could have. */
  readonly room: Float64Array;
  /** By step: 1 if it keeps its worker's thread to itself. */
  readonly blocks: Uint8Array;
  /**
   * By step: the time from when all that it needs was free, as far as this run held it, until it started. It goes to
   * messages, a `setup`, a group's `wait` or other runs. A replay spends it with the worker and the cost already taken.
   */
  readonly leadTimes: Float64Array;
  /** For each call whose lead time went to waiting for what other runs held, what that was. */
  readonly heldElsewhere = new Map<Step, Resource>();
  readonly #fatal: TraceAttempt | undefined;

  constructor(index: TraceIndex, occupancy: Occupancy) {
    const { trace } = index;
    this.trace = trace;
    this.occupancy = occupancy;
    this.#fatal = findFatalFailure(trace);
    this.graph = new AttemptGraph(index);
    const { steps } = this.graph;
    this.calls = steps.filter(({ call }) => call).sort((a, b) => a.start - b.start || a.end - b.end);
    this.main = trace.workers.findIndex(({ id }) => id === 'main');
    const onMain = this.calls.filter(({ call }) => call!.worker === this.main);
    this.blocks = findBlockingCalls(index, this.calls, steps.length);
    const [slots, peak] = [trace.workers[this.main]?.slots ?? 0, mostAtOnce(onMain)];
    this.mainSlots = trace.concurrency !== undefined || peak > slots ? Infinity : slots;
    this.wasMainFull = peak > 0 && peak === this.mainSlots;
    this.room = this.#findRoom(index);
    this.leadTimes = this.#findLeadTimes();
    for (const step of this.calls) this.#noteHeldElsewhere(index, step);
  }

  /** Whether the run lasts until this step has ended. A failure ends the calls that it cancels, however long they had run. */
  isAwaited({ attempt }: Step): boolean {
    if (this.#fatal !== undefined) return isAwaited(attempt, this.#fatal);
    return this.trace.outcome !== 'failed' || attempt?.outcome !== 'cancelled';
  }

  blocksMain({ index, call }: Step): boolean {
    return call!.worker === this.main && this.blocks[index] === 1;
  }

  needsOf({ node }: Step): readonly Need[] {
    return this.occupancy.needs[node];
  }

  /** Where nodes waited although the run held less than the capacity, it could have no more than it did hold. */
  #findRoom(index: TraceIndex): Float64Array {
    const { occupancy, trace } = this;
    const room = Float64Array.from(occupancy.capacities);
    const lengthOf = ({ start, end }: TraceWait): number => end - start;
    const longest = new Map<readonly Need[], TraceWait>();
    for (const wait of trace.waits) {
      if (wait.reason === 'backoff' || wait.reason === 'group' || lengthOf(wait) < TELLING_WAIT * trace.duration)
        continue;
      const needs = occupancy.needs[wait.node];
      if (lengthOf(wait) > lengthOf(longest.get(needs) ?? { ...wait, end: 0 })) longest.set(needs, wait);
    }
    // Each reading may go through all that a pool has held. A task's own pool is cheap.
    let read = 0;
    for (const wait of [...longest.values()].sort((a, b) => lengthOf(b) - lengthOf(a))) {
      const attempt = index.attempts(wait.node).find(({ end }) => end >= wait.end - SKEW);
      const isCheap = wait.reason === 'concurrency' && trace.concurrency === undefined;
      if (attempt === undefined || (!isCheap && read++ >= MOST_WAITS_READ)) continue;
      const { resources, isBelowCapacity } = occupancy.lackOf(attempt, wait);
      if (!isBelowCapacity) continue;
      const machine = occupancy.machineOf[attempt.worker];
      for (const resource of resources) {
        const peak = occupancy.peak(resource, machine);
        if (peak > 0) room[poolOf(resource, machine)] = peak;
      }
    }
    return room;
  }

  #noteHeldElsewhere(index: TraceIndex, step: Step): void {
    const leadTime = this.leadTimes[step.index];
    if (leadTime < SHORTEST_WAIT_FOR_OTHERS) return;
    const wait = index.waits(step.node).find(({ start, end }) => start < step.start && end > step.start - leadTime / 2);
    if (wait === undefined) return;
    const needs = this.occupancy.needsFor(step.node, wait.reason).filter(({ resource }) => resource.kind !== 'run');
    const named = needs.length > 1 ? needs.filter(({ resource }) => isNamedIn(wait.detail, resource)) : needs;
    if (named.length === 1) this.heldElsewhere.set(step, named[0].resource);
  }

  #findLeadTimes(): Float64Array {
    const { occupancy, graph, room, main, wasMainFull } = this;
    const leadTimes = new Float64Array(graph.steps.length);
    // By pool, and after those by worker.
    const freedAt = new Float64Array(room.length + this.trace.workers.length);
    const releases = new Heap();
    const [pools, times]: number[][] = [[], []];
    for (const step of this.calls) {
      const { worker, start, end } = step.call!;
      while (releases.size > 0 && releases.topKey <= start) {
        const release = releases.pop();
        freedAt[pools[release]] = Math.max(freedAt[pools[release]], times[release]);
      }
      let since = Math.max(step.ready, freedAt[room.length + worker]);
      const holds = (pool: number, until: number): void => {
        // By another worker's clock, a call may start just before the one that it waited for has ended.
        releases.push(pools.push(pool) - 1, until - Math.min(SKEW, (until - start) / 10), 0);
        times.push(until);
      };
      if (worker !== main || wasMainFull || this.blocks[step.index] === 1) holds(room.length + worker, end);
      for (const { resource } of this.needsOf(step)) {
        const pool = poolOf(resource, occupancy.machineOf[worker]);
        since = Math.max(since, freedAt[pool]);
        if (room[pool] < Infinity) holds(pool, resource.per === undefined ? end : start + resource.per);
      }
      leadTimes[step.index] = Math.max(0, start - since);
    }
    return leadTimes;
  }
}

function mostAtOnce(calls: readonly Step[]): number {
  const ends = Float64Array.from(calls, ({ end }) => end).sort();
  let [most, ended] = [0, 0];
  calls.forEach(({ start }, started) => {
    while (ends[ended] <= start) ended++;
    most = Math.max(most, started + 1 - ended);
  });
  return most;
}
