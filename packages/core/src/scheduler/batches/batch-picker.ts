/*
 * A message costs as much as a hundred small nodes, so a batch takes ready nodes, and then the nodes that they unlock,
 * depth first, until it is expected to last ten round trips. It stops sooner where other workers would sit idle: it
 * takes only its share of a line, and ends when it has unlocked more than is worth keeping to itself.
 */
import { RUNNING, WAITING } from '../../program/node-state.js';
import { LARGEST_BATCH } from '../../plugins/messages.js';
import type { Parts } from '../parts.js';
import { Heap } from '../../base/heap.js';
import type { Line } from '../queues/line.js';
import type { Run } from '../run.js';
import type { Worker } from '../workers/worker.js';

const ROUND_TRIPS_IN_A_BATCH = 10;
const BATCHES_IN_A_LINE = 8;
/** In usual batches. A plan has given the nodes of a worker's own line to it, so nobody else waits for those. */
const LONGEST_BATCH = 2;
const LONGEST_PLANNED_BATCH = 4;
/** Less work than this many round trips is not worth splitting between workers. */
const ROUND_TRIPS_WORTH_SHARING = 2;
/** Floors for those two, in milliseconds. Where threads take every core, each message also puts one of them off its own. */
const SHORTEST_BUDGET = 2;
const LEAST_WORTH_SHARING = 0.35;
/** Milliseconds that a call takes on a worker besides its own time, and that a byte of its value does. */
const CALL_OVERHEAD = 0.0002;
const BYTE_OVERHEAD = 1e-6;
/** A recall could not tell in time that a call with a shorter timeout has started. */
const SHORTEST_BATCHED_TIMEOUT = 100;
/** Bytes that are worth keeping from a journey, even if the batch grows long for it. */
const LARGE_VALUE = 256 * 1024;

/** A field that starts as an integer changes the shape of its class at the first fraction, and the kept one is stale. */
const FRACTIONAL_ZERO = -0;

export function batchBudget(worker: Worker): number {
  return Math.max(SHORTEST_BUDGET, ROUND_TRIPS_IN_A_BATCH * worker.latency);
}

/** Chooses the calls of one batch. */
export class BatchPicker {
  readonly cells: number[] = [];
  /** Milliseconds, or NaN. */
  expected = FRACTIONAL_ZERO;
  readonly #parts: Parts;
  readonly #line: Line;
  readonly #run: Run;
  readonly #worker: Worker;
  /** Nodes that the batch has unlocked and could take, the next one last; or in a heap, if urgency counts. */
  readonly #unlocked: number[] = [];
  readonly #urgent: Heap<number> | undefined;
  #unlockedTime = FRACTIONAL_ZERO;
  /** Users whose `pending` was lowered for the time being. */
  readonly #touched: number[] = [];

  constructor(parts: Parts, line: Line, worker: Worker) {
    const { run } = line;
    this.#parts = parts;
    this.#line = line;
    this.#run = run;
    this.#worker = worker;
    this.#urgent = run.urgency === undefined ? undefined : new Heap((a, b) => run.urgencyOf(a) > run.urgencyOf(b));
  }

  /** Takes nothing if every node of the line turns out to lack a value. */
  pick(): void {
    const line = this.#line;
    const run = this.#run;
    const budget = this.#budget();
    const worthSharing = Math.max(LEAST_WORTH_SHARING, ROUND_TRIPS_WORTH_SHARING * this.#worker.latency);
    const most = Math.min(LARGEST_BATCH, run.batchLimit);
    const othersIdle = run.lines[run.kindOf(line.first).index].placement.idle.size > 1;
    let share = Math.ceil(line.size / line.placement.slots);

    while (this.cells.length < most && !Number.isNaN(this.expected)) {
      const unlocked = this.#nextUnlocked();
      if (unlocked >= 0) {
        const duration = this.#durationOf(unlocked);
        const hoarding = othersIdle && line.size === 0 && this.#unlockedTime - duration > worthSharing;
        if ((hoarding || this.expected + duration > budget) && !this.#savesJourney(unlocked)) break;
        if (this.#urgent === undefined) this.#unlocked.pop();
        else this.#urgent.remove(0);
        this.#unlockedTime -= duration;
        this.#add(unlocked, duration);
        continue;
      }
      if (line.size === 0) break;
      const duration = this.#durationOf(line.first);
      if (this.cells.length > 0) {
        const total = this.expected + duration;
        if (!(total <= (share > 0 ? budget : worthSharing)) || line.backlog.next !== line) break;
      }
      const cell = line.take();
      run.states[cell] = RUNNING;
      if (run.fragile && !this.#parts.supply.provide(run, cell, this.#worker)) continue;
      share--;
      this.#add(cell, duration);
    }
    for (const user of this.#touched) run.pending[user]++;
  }

  /** A long line is worth fewer messages, as long as each slot still gets several batches of it. */
  #budget(): number {
    const line = this.#line;
    const usual = batchBudget(this.#worker);
    const share = (line.size * this.#durationOf(line.first)) / (line.placement.slots * BATCHES_IN_A_LINE);
    const longest = line.loose ? LONGEST_PLANNED_BATCH : LONGEST_BATCH;
    return share > usual ? Math.min(share, longest * usual) : usual;
  }

  /** NaN for a node that must go alone. */
  #durationOf(cell: number): number {
    const run = this.#run;
    const node = cell & run.mask;
    const kind = run.kindOf(cell);
    if (kind.timeout < SHORTEST_BATCHED_TIMEOUT || run.frameOf(cell).troubles?.get(node)?.suspect === true) return NaN;
    const record = run.records[kind.index];
    return record.duration(run.program.view.effort(node)) + CALL_OVERHEAD + record.size * BYTE_OVERHEAD;
  }

  #add(cell: number, duration: number): void {
    const run = this.#run;
    const { userStart, users } = run.program;
    const { states, pending } = run;
    const node = cell & run.mask;
    const { keeper } = run.frameOf(cell);
    states[cell] = RUNNING;
    this.cells.push(cell);
    this.expected += duration;
    if (keeper?.durable === true || Number.isNaN(duration)) return;
    for (let index = userStart[node + 1] - 1; index >= userStart[node]; index--) {
      const user = cell - node + users[index];
      if (states[user] !== WAITING) continue;
      this.#touched.push(user);
      if (--pending[user] > 0 || keeper?.looksUp(users[index]) === true) continue;
      const time = this.#durationOf(user);
      if (Number.isNaN(time) || !this.#accepts(user)) continue;
      this.#unlockedTime += time;
      if (this.#urgent === undefined) this.#unlocked.push(user);
      else this.#urgent.push(user);
    }
  }

  /** Whether this worker can run an unlocked node, under the batch's one claim. */
  #accepts(cell: number): boolean {
    const run = this.#run;
    const worker = this.#worker;
    const own = this.#line.gate;
    const usual = run.lines[run.program.kindOf[cell & run.mask]];
    const { stage, cost } = usual.gate;
    if (stage !== undefined && (stage !== own.stage || stage.group !== undefined)) return false;
    if (cost !== undefined && own.cost?.covers(cost) !== true) return false;
    if (usual !== this.#line && !usual.placement.workers.has(worker)) return false;
    if (!run.assigns && !run.fragile) return true;
    if (run.fragile && !this.#parts.supply.isAtHand(run, cell, worker)) return false;
    return this.#parts.router.lineOf(run, cell, worker).placement.workers.has(worker);
  }

  /** The unlocked node that goes next, or -1 if there is none or a ready node is more urgent. */
  #nextUnlocked(): number {
    if (this.#urgent === undefined) return this.#unlocked.length === 0 ? -1 : this.#unlocked[this.#unlocked.length - 1];
    if (this.#urgent.items.length === 0) return -1;
    const [cell] = this.#urgent.items;
    const rival = this.#line.backlog.next;
    return rival !== undefined && this.#run.urgencyOf(rival.first) > this.#run.urgencyOf(cell) ? -1 : cell;
  }

  /** Whether the node is the only user of the batch's last call, whose large value then never leaves the worker. */
  #savesJourney(cell: number): boolean {
    const run = this.#run;
    const last = this.cells[this.cells.length - 1];
    const node = last & run.mask;
    const isSoleUser = run.uses[last] === 1 && run.program.users[run.program.userStart[node]] === cell - last + node;
    return isSoleUser && run.records[run.kindOf(last).index].size >= LARGE_VALUE;
  }
}
