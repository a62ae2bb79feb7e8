/*
 * A message costs as much as a hundred small nodes, so a batch takes ready nodes, and then the nodes that they unlock,
 * depth first, until it is expected to last ten round trips. It stops sooner where other workers would sit idle: it
 * takes only its share of a queue, and ends when it has unlocked more than is worth keeping to itself.
 */
import { Heap } from '../../base/heap.js';
import { WAITING } from '../../program/node-state.js';
import { CONTROLLED } from '../../program/program.js';
import { covers } from '../../resources/cost.js';
import type { NodeTransitions } from '../nodes/node-transitions.js';
import type { ValueResolver } from '../nodes/value-resolver.js';
import type { Router } from '../routing/router.js';
import { NO_CELL } from '../runs/node-columns.js';
import type { Queue, Run } from '../runs/run.js';
import type { Worker } from '../workers/worker.js';

const ROUND_TRIPS_IN_A_BATCH = 10;
const BATCHES_IN_A_QUEUE = 8;
/** In usual batches. A plan has given the nodes of a worker's own queue to it, so nobody else waits for those. */
const LONGEST_BATCH = 2;
const LONGEST_PLANNED_BATCH = 4;
/** Less work than this many round trips is not worth splitting between workers. */
const ROUND_TRIPS_WORTH_SHARING = 2;
/** Floors for those two, in milliseconds. Where threads take every core, each message also puts one of them off its own. */
const SHORTEST_BUDGET = 2;
const LEAST_WORTH_SHARING = 0.35;
/** Milliseconds that a call takes on a worker besides its own time, and that a byte of its value does. */
export const CALL_OVERHEAD = 0.0002;
const BYTE_OVERHEAD = 1e-6;
/** A recall could not tell in time that a call with a shorter timeout has started. */
const SHORTEST_BATCHED_TIMEOUT = 100;
/** Bytes that are worth keeping from being sent, even if the batch grows long for it. */
const LARGE_VALUE = 256 * 1024;

/** What takes nodes out of their queues. */
export interface NodeSource {
  readonly nodes: NodeTransitions;
  readonly values: ValueResolver;
  readonly router: Router;
}

export function batchBudget(worker: Worker): number {
  return Math.max(SHORTEST_BUDGET, ROUND_TRIPS_IN_A_BATCH * worker.latency);
}

export function leastWorthSharing(worker: Worker): number {
  return Math.max(LEAST_WORTH_SHARING, ROUND_TRIPS_WORTH_SHARING * worker.latency);
}

/** The milliseconds that a node adds to a batch. NaN for one that must go alone. */
export function durationOf(run: Run, cell: number): number {
  if (run.timeoutOf(cell) < SHORTEST_BATCHED_TIMEOUT || run.isSuspect(cell)) return NaN;
  const record = run.recordOf(cell);
  return record.duration(run.effortOf(cell)) + CALL_OVERHEAD + record.size * BYTE_OVERHEAD;
}

/** Chooses the calls that one run has in a batch. */
export class BatchPicker {
  readonly cells: number[] = [];
  /** Milliseconds, or NaN. */
  expected: number;
  readonly #source: NodeSource;
  readonly #queue: Queue;
  readonly #run: Run;
  readonly #worker: Worker;
  /** Nodes that the batch has unlocked and could take, the next one last; or in a heap, if urgency counts. */
  readonly #unlocked: number[] = [];
  readonly #urgent: Heap<number> | undefined;
  #unlockedTime = 0;
  /** Of the nodes that it has unlocked and cannot take. */
  #mostUrgentLeftOut = -Infinity;
  /** Users whose `pending` was lowered for the time being. */
  readonly #touched: number[] = [];

  /** `before`: the milliseconds of the calls of other runs that the batch has already. */
  constructor(source: NodeSource, queue: Queue, worker: Worker, before = 0) {
    const { run } = queue;
    this.expected = before;
    this.#source = source;
    this.#queue = queue;
    this.#run = run;
    this.#worker = worker;
    this.#urgent = run.isRanked ? new Heap() : undefined;
  }

  /** Takes nothing if every node of the queue turns out to lack a value. */
  pick(): void {
    const queue = this.#queue;
    const run = this.#run;
    const budget = this.#budget();
    const worthSharing = leastWorthSharing(this.#worker);
    const othersIdle = run.usualQueueOf(queue.first).workers.idle.size > 1;
    let share = Math.ceil(queue.size / queue.workers.slots);
    const most = queue.isPerCall ? 1 : run.batchLimit;

    while (this.cells.length < most && !Number.isNaN(this.expected)) {
      const unlocked = this.#nextUnlocked();
      if (this.cells.length > 0 && this.#hasMoreUrgentElsewhere(unlocked)) break;
      if (unlocked >= 0) {
        const duration = durationOf(run, unlocked);
        const hoarding = othersIdle && queue.size === 0 && this.#unlockedTime - duration > worthSharing;
        if ((hoarding || this.expected + duration > budget) && !this.#savesTransfer(unlocked)) break;
        if (this.#urgent === undefined) this.#unlocked.pop();
        else this.#urgent.remove(0);
        this.#unlockedTime -= duration;
        this.#source.nodes.begin(run, unlocked);
        this.#add(unlocked, duration);
        continue;
      }
      const { top } = queue.backlog;
      const source =
        top !== undefined && top !== queue && this.cells.length > 0 && this.#mayRaiseCost(top) ? top : queue;
      if (source.size === 0) break;
      const duration = durationOf(run, source.first);
      if (this.cells.length > 0) {
        const total = this.expected + duration;
        if (!(total <= (share > 0 ? budget : worthSharing)) || top !== source) break;
      }
      const cell = this.#source.values.takeFrom(source, this.#worker);
      if (source !== queue) this.#source.router.changed(source);
      // The tracker was told which node its claim is for.
      if (cell === NO_CELL && queue.isPerCall) break;
      if (cell === NO_CELL) continue;
      share--;
      this.#add(cell, duration);
    }
    for (const user of this.#touched) run.pending[user]++;
  }

  /** A long queue is worth fewer messages, as long as each slot still gets several batches of it. */
  #budget(): number {
    const queue = this.#queue;
    const usual = batchBudget(this.#worker);
    // In a recursion, quick nodes that combine values go ahead of the leaves, which are most of the work.
    const duration = durationOf(this.#run, this.#run.growth === undefined ? queue.first : queue.late);
    const share = (queue.size * duration) / (queue.workers.slots * BATCHES_IN_A_QUEUE);
    const longest = queue.stealable ? LONGEST_PLANNED_BATCH : LONGEST_BATCH;
    return share > usual ? Math.min(share, longest * usual) : usual;
  }

  #add(cell: number, duration: number): void {
    const run = this.#run;
    const { policy, program, base } = run.frameOf(cell);
    const { userStart, users, traits, view } = program;
    const { states, pending } = run;
    const node = cell - base;
    this.cells.push(cell);
    this.expected += duration;
    if (policy?.durable === true || Number.isNaN(duration) || this.#queue.isPerCall) return;
    for (let index = userStart[node + 1] - 1; index >= userStart[node]; index--) {
      const user = cell - node + users[index];
      if (states[user] !== WAITING) continue;
      this.#touched.push(user);
      if (--pending[user] > 0 || policy?.looksUp(users[index]) === true) continue;
      // Only the engine can tell whether a condition holds, and whether it is time to clean up.
      const control = (traits[users[index]] & CONTROLLED) === 0 ? undefined : view.control(users[index]);
      const isOpen = control !== undefined && (control.hasCondition || control.always);
      const time = isOpen || run.usualQueueOf(user).workers.isMain ? NaN : durationOf(run, user);
      if (Number.isNaN(time) || !this.#accepts(user)) {
        this.#mostUrgentLeftOut = Math.max(this.#mostUrgentLeftOut, run.urgencyOf(user));
        continue;
      }
      this.#unlockedTime += time;
      if (this.#urgent === undefined) this.#unlocked.push(user);
      else this.#urgent.push(user, run.urgencyOf(user), 0);
    }
  }

  /** Whether this worker can run an unlocked node, under the batch's one claim. */
  #accepts(cell: number): boolean {
    const run = this.#run;
    const worker = this.#worker;
    const own = this.#queue.conditions;
    const usual = run.usualQueueOf(cell);
    const { task, cost } = usual.conditions;
    if (run.region !== undefined && (run.region.has(cell) || run.region.holdsArgumentOf(cell))) return false;
    if (task !== undefined && (task !== own.task || task.group !== undefined)) return false;
    if (cost !== undefined && (own.cost === undefined || !covers(own.cost, cost)) && !this.#mayRaiseCost(usual))
      return false;
    if (usual !== this.#queue && !this.#isAmong(usual)) return false;
    if (!run.assigns && !run.hasRemoteValues) return true;
    if (run.hasRemoteValues && !this.#source.values.isAtHand(run, cell, worker)) return false;
    return this.#isAmong(this.#source.router.queueFor(run, cell, worker));
  }

  /** Nothing has been claimed for a batch of a shared queue, so it can take nodes that need more of the same resources. */
  #mayRaiseCost({ cost, conditions }: Queue): boolean {
    const own = this.#queue.cost?.names;
    if (!this.#worker.isSharedQueue || cost === undefined || conditions.task !== undefined) return false;
    return cost.names.length === own?.length && cost.names.every((name, part) => name === own[part]);
  }

  /** Whether the batch's worker, or any that may take it from a shared queue, serves this queue. */
  #isAmong({ workers }: Queue): boolean {
    return this.#worker.isSharedQueue ? workers.includes(this.#queue.workers) : workers.workers.has(this.#worker);
  }

  /** The unlocked node that goes next, or -1 if there is none or a ready node is more urgent. */
  #nextUnlocked(): number {
    if (this.#urgent === undefined) return this.#unlocked.length === 0 ? -1 : this.#unlocked[this.#unlocked.length - 1];
    if (this.#urgent.items.length === 0) return -1;
    const [cell] = this.#urgent.items;
    const rival = this.#queue.backlog.top;
    return rival !== undefined && this.#run.urgencyOf(rival.first) > this.#run.urgencyOf(cell) ? -1 : cell;
  }

  /** Whether a node of a higher priority than the batch's next is ready or unlocked, and cannot join the batch. */
  #hasMoreUrgentElsewhere(unlocked: number): boolean {
    const queue = this.#queue;
    const run = this.#run;
    if (!run.hasPriorities || run.settings.schedule !== undefined) return false;
    const urgency = unlocked >= 0 ? run.urgencyOf(unlocked) : queue.size > 0 ? run.urgencyOf(queue.first) : Infinity;
    const outranks = ({ top, workers }: Queue['backlog']): boolean =>
      top !== undefined &&
      workers !== queue.workers &&
      workers.workers.has(this.#worker) &&
      run.urgencyOf(top.first) > urgency;
    return (
      this.#mostUrgentLeftOut > urgency ||
      (run.backlogs !== undefined && [run.firstBacklog!, ...run.backlogs.values()].some(outranks))
    );
  }

  /** Whether the node is the only user of the batch's last call, whose large value then never leaves the worker. */
  #savesTransfer(cell: number): boolean {
    const run = this.#run;
    const last = this.cells[this.cells.length - 1];
    const { program, base } = run.frameOf(last);
    const isSoleUser = run.uses[last] === 1 && program.users[program.userStart[last - base]] === cell - base;
    return isSoleUser && run.recordOf(last).size >= LARGE_VALUE;
  }
}
