/*
 * Ready nodes wait at three levels, so that finding the next one never means passing over those that cannot start:
 *
 *   WorkerSet.turns   the runs that have work for some workers: by priority, by tenant, and then in turn
 *   Backlog           one run's queues for those workers, with the most urgent first node on top
 *   ReadyQueue        nodes that need the same. If the first cannot start none can, so it is closed as a whole.
 *
 * On `main` there is mostly room, and choosing among a queue for each cost would take longer than an empty node. So a
 * run's nodes begin in one mixed queue there, and a node moves to its cost's queue only if it may have to wait.
 */
import { Heap } from '../../base/heap.js';
import type { Turn } from '../../base/rotation.js';
import type { StartConditions } from '../../program/kinds.js';
import type { Cost } from '../../resources/cost.js';
import type { TaskRecord } from '../workers/task-record.js';
import type { RunTurn, TenantTurns } from '../workers/turns.js';
import type { WorkerSet } from '../workers/worker-set.js';
import { CellQueue } from './cell-queue.js';
import type { NodeColumns } from './node-columns.js';

export type WaitReason = 'resources' | 'concurrency' | 'group' | 'limit' | 'worker';

/** The conditions of a mixed queue. */
export const MIXED: StartConditions = { index: -1, key: 'mixed', cost: undefined, task: undefined };

/** The index in the conditions of a region's queue, which holds samples of the nodes that are ready there. */
export const OF_REGION = -2;

/** The conditions of the queue for expansions that `Crowding` keeps waiting. */
export const PUT_OFF: StartConditions = { index: -3, key: 'put off', cost: undefined, task: undefined };

/** What the engine and a run's tenant add to some start conditions. */
export interface Demand {
  /** Undefined unless the cost is under a limit. */
  readonly limitedCost: Cost | undefined;
  readonly isPerCall: boolean;
}

/** The ready nodes of one run that have the same start conditions and can run on the same workers. */
export class ReadyQueue<Run extends NodeColumns> extends CellQueue<Run> {
  readonly backlog: Backlog<Run>;
  readonly workers: WorkerSet;
  readonly conditions: StartConditions;
  /** What each node claims, its tenant's limits included, and whether any limit is. */
  readonly cost: Cost | undefined;
  readonly isLimited: boolean;
  /** A claim serves one call: it is on a rate, or the tracker wants to be asked for each. */
  readonly isPerCall: boolean;
  /** The record of its task, if that has a `concurrency`. */
  readonly places: TaskRecord | undefined;
  /** Whether its nodes may start only with a claim, or a place under their task's `concurrency`. */
  readonly needsResources: boolean;
  /** Whether its task takes calls in groups. */
  readonly grouped: boolean;
  /** Its nodes would only rather run here, and go elsewhere if they have to wait. */
  readonly stealable: boolean;
  /** For a stealable queue: it had nodes, and other workers were idle, when it was last looked at. */
  overdue = false;
  closed: WaitReason | undefined = undefined;
  /** For traces: how often it was closed, and why last. */
  closings = 0;
  lastClosed: WaitReason | undefined = undefined;
  lastLimit: string | undefined = undefined;
  /** In its backlog's heap, or -1. */
  position = -1;

  constructor(
    backlog: Backlog<Run>,
    conditions: StartConditions,
    places: TaskRecord | undefined,
    stealable: boolean,
    demand?: Demand,
  ) {
    super(backlog.run, conditions === PUT_OFF);
    this.backlog = backlog;
    this.workers = backlog.workers;
    this.conditions = conditions;
    this.cost = demand?.limitedCost ?? conditions.cost;
    this.isLimited = demand?.limitedCost !== undefined;
    this.isPerCall = demand?.isPerCall === true;
    this.places = places;
    this.needsResources = conditions.cost !== undefined || places !== undefined || conditions === MIXED;
    this.grouped = conditions.task?.group !== undefined;
    this.stealable = stealable;
    backlog.include(this);
  }

  get isRegion(): boolean {
    return this.conditions.index === OF_REGION;
  }

  /** Ahead of its equals, or `behind` them. */
  add(cell: number, behind: boolean): void {
    const { run } = this;
    if (run.ages !== undefined) run.ages[cell] = behind ? -++run.tick : ++run.tick;
    this.#push(cell, behind);
  }

  /** Takes over the first node of another queue, which keeps its age. */
  takeFirstOf(other: ReadyQueue<Run>): void {
    const cell = other.take();
    this.#push(cell, this.size > 0 && this.run.ageOf(cell) < this.run.ageOf(this.first));
  }

  #push(cell: number, behind: boolean): void {
    this.pushCell(cell, behind);
    this.workers.ready++;
    if (this.closed !== undefined) return;
    this.backlog.reorder(this);
    this.backlog.offer();
  }

  take(): number {
    const cell = this.shiftCell();
    this.workers.ready--;
    this.backlog.reorder(this);
    return cell;
  }

  remove(cell: number): void {
    this.removeCell(cell);
    this.workers.ready--;
    this.backlog.reorder(this);
  }

  clear(): void {
    this.workers.ready -= this.size;
    this.clearCells();
    this.backlog.reorder(this);
  }

  close(reason: WaitReason, limit?: string): void {
    this.closed = reason;
    // A trace takes any other wait for one for a worker.
    if (reason !== 'worker') this.noteWait(reason, limit);
    this.backlog.reorder(this);
  }

  /** For traces: the nodes that have been in it until now have waited for this. */
  noteWait(reason: WaitReason, limit?: string): void {
    this.lastClosed = reason;
    this.lastLimit = limit;
    this.closings++;
  }

  open(): void {
    this.closed = undefined;
    this.backlog.reorder(this);
    if (this.size > 0) this.backlog.offer();
  }
}

const keyOf = ({ index }: StartConditions, stealable: boolean): number => 2 * index + Number(stealable);
const moved = (queue: { position: number }, position: number): void => void (queue.position = position);

/** The queues of one run for one set of workers. */
export class Backlog<Run extends NodeColumns> implements RunTurn {
  readonly run: Run;
  readonly workers: WorkerSet;
  readonly claimant: RunTurn['claimant'];
  rotation: TenantTurns | undefined = undefined;
  before: Turn | undefined = undefined;
  after: Turn | undefined = undefined;
  /** It has left the rotation until one of its run's attempts ends. */
  atRunLimit = false;
  /** When it last got resources, by the count of the ResourceQueue. */
  servedAt = 0;
  /** Most have one queue, and need no heap. */
  #only: ReadyQueue<Run> | undefined;
  #open: Heap<ReadyQueue<Run>> | undefined;
  #queues: Map<number, ReadyQueue<Run>> | undefined;

  constructor(run: Run, workers: WorkerSet, claimant: RunTurn['claimant']) {
    this.claimant = claimant;
    this.run = run;
    this.workers = workers;
  }

  /** The open queue with the node that should start next. */
  get top(): ReadyQueue<Run> | undefined {
    const only = this.#only;
    if (only !== undefined) return only.size > 0 && only.closed === undefined ? only : undefined;
    const { items } = this.#open!;
    return items.length > 0 ? items[0] : undefined;
  }

  find(conditions: StartConditions, stealable: boolean): ReadyQueue<Run> | undefined {
    const only = this.#only;
    if (only === undefined) return this.#queues?.get(keyOf(conditions, stealable));
    return only.conditions === conditions && only.stealable === stealable ? only : undefined;
  }

  include(queue: ReadyQueue<Run>): void {
    const only = this.#only;
    if (only === undefined && this.#queues === undefined) return void (this.#only = queue);
    this.#only = undefined;
    this.#open ??= new Heap<ReadyQueue<Run>>(moved);
    for (const each of only === undefined ? [queue] : [only, queue]) {
      (this.#queues ??= new Map()).set(keyOf(each.conditions, each.stealable), each);
      this.reorder(each);
    }
  }

  /** After a queue's first node has changed, or it was closed or opened. */
  reorder(queue: ReadyQueue<Run>): void {
    if (this.#open !== undefined) this.#reorder(this.#open, queue);
  }

  /** Joins the rotation, if it is not in it. One that runs empty stays until its turn: a chain does so at every node. */
  offer(): void {
    if (this.atRunLimit) return;
    const { workers } = this;
    if (this.after === undefined) workers.turns.add(this);
    if (!workers.dirty) workers.markDirty();
  }

  #reorder(open: Heap<ReadyQueue<Run>>, queue: ReadyQueue<Run>): void {
    if (queue.size === 0 || queue.closed !== undefined) {
      if (queue.position >= 0) open.remove(queue.position);
      return;
    }
    const { first, run } = queue;
    if (queue.position < 0) open.push(queue, run.urgencyOf(first), run.ageOf(first));
    else open.update(queue.position, run.urgencyOf(first), run.ageOf(first));
  }
}
