/*
 * Chooses the queue in which a ready node waits. Most go to their kind's, which any worker that can run them serves.
 * Collocation and an allocator's `place` bind a node to one worker. A plan, or a large argument that stayed on a machine,
 * only makes it prefer some: its queue is stealable, and it moves to its kind's if others sit idle meanwhile.
 */
import type { Task } from '../../graph/task.js';
import type { StartConditions } from '../../program/kinds.js';
import type { Cost } from '../../resources/cost.js';
import { RemoteValue } from '../../values/remote-value.js';
import type { ResourceQueue } from '../claims/resource-queue.js';
import type { Commands } from '../commands/commands.js';
import { Backlog, MIXED, OF_REGION, ReadyQueue, type Demand } from '../runs/ready-queue.js';
import type { Queue, Run } from '../runs/run.js';
import { cancelTimer, timerFor } from '../events/timers.js';
import { exceededLimit, lackOfTenantLimit, unsatisfiable } from '../workers/explain.js';
import { TaskRecord } from '../workers/task-record.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';
import type { WorkerSet } from '../workers/worker-set.js';
import type { Worker } from '../workers/worker.js';
import { Crowding } from './crowding.js';
import type { Groups } from './groups.js';
import { Stealing } from './stealing.js';
import { WorkerChoice } from './worker-choice.js';

export class Router {
  readonly stealing: Stealing;
  readonly crowding: Crowding;
  readonly #registry: WorkerRegistry;
  readonly #waiters: ResourceQueue;
  readonly #groups: Groups;
  readonly #commands: Commands;
  readonly #patience: number;
  readonly #choice: WorkerChoice;
  readonly #records = new WeakMap<Task, TaskRecord>();
  readonly #plainRecord = new TaskRecord(undefined);

  /** `patience`: the milliseconds that a ready node waits for a worker that could run it. */
  constructor(registry: WorkerRegistry, waiters: ResourceQueue, groups: Groups, commands: Commands, patience: number) {
    this.#registry = registry;
    this.#waiters = waiters;
    this.#groups = groups;
    this.#commands = commands;
    this.#patience = patience;
    this.crowding = new Crowding(registry);
    this.stealing = new Stealing(commands, (queue) => this.#steal(queue));
    this.#choice = new WorkerChoice(registry, commands);
  }

  recordOf(task: Task | undefined): TaskRecord {
    if (task === undefined) return this.#plainRecord;
    let record = this.#records.get(task);
    if (record === undefined) this.#records.set(task, (record = new TaskRecord(task)));
    return record;
  }

  /** Gives each kind of a run its queue, and routes the nodes that were ready when it was evicted. */
  admit(run: Run, ready?: readonly number[]): void {
    run.assigns ||= (this.#commands.place ?? run.program.leaders ?? run.settings.schedule) !== undefined;
    run.needsRouting ||= run.assigns;
    this.addKinds(run, 0);
    if (ready === undefined) return;
    for (const cell of ready) this.enter(run, cell, true);
    if (this.#orphansOf(run) === undefined) run.patienceTimer = cancelTimer(run.patienceTimer);
  }

  /** Makes a change that the queues of a run with no region could not follow. */
  readmit(run: Run, change: () => void): void {
    const ready = run.queues.flatMap((queue) => queue.cells());
    this.evict(run);
    change();
    this.admit(run, ready);
  }

  /** Gives queues to the run's kinds from this index on. */
  addKinds(run: Run, from: number): void {
    const registry = this.#registry;
    const { kinds } = run;
    const isVaried = (run.growth?.conditions ?? run.program.conditions) > 1;
    const mixes = isVaried && !run.isRanked && this.#commands.tracker === undefined;
    for (let index = from; index < kinds.length; index++) {
      if (run.records !== undefined) run.records[index] = this.recordOf(kinds[index].task);
      const { need, needs, conditions } = kinds[index];
      const isBarred = run.tenantLimits !== undefined && exceededLimit(need, run.tenantLimits) !== undefined;
      const workers = isBarred ? registry.nowhere : registry.setFor(needs);
      const isMixed = mixes && workers.isMain && conditions.task === undefined && !this.#demandOf(run, conditions);
      const queue = (run.usualQueues[index] = this.#queue(run, workers, isMixed ? MIXED : conditions, false));
      if (!workers.isMain || queue.grouped) run.records ??= kinds.map((kind) => this.recordOf(kind.task));
      run.needsRouting ||= queue.grouped || workers === registry.nowhere;
    }
  }

  /** Takes a run out of every set of workers. */
  evict(run: Run): void {
    this.clear(run);
    if (run.needsRouting) for (const queue of run.queues) this.stealing.remove(queue);
    if (run.growth !== undefined) this.crowding.remove(run);
    run.forgetQueues();
  }

  /** Puts a ready node in its queue. */
  enter(run: Run, cell: number, behind: boolean): Queue {
    if (run.needsRouting || run.routes !== undefined) return this.#add(this.queueFor(run, cell), cell, behind);
    const queue = run.usualQueueOf(cell);
    queue.add(cell, behind);
    if (run.isRanked && queue.closed !== undefined) this.#waiters.changed(queue);
    return queue;
  }

  regionQueue(run: Run, workers: WorkerSet, cost: Cost | undefined): Queue {
    const queue = new ReadyQueue(
      backlogOf(run, workers),
      { index: OF_REGION, key: 'region', cost, task: undefined },
      undefined,
      false,
    );
    run.addQueue(queue);
    return queue;
  }

  removeRegionQueue(queue: Queue): void {
    queue.clear();
    queue.run.queues = queue.run.queues.filter((other) => other !== queue);
  }

  /** Moves the first node of a mixed queue to the queue for its cost. */
  separateFirst(mixed: Queue): void {
    const { run, first, workers } = mixed;
    const queue = this.#queue(run, workers, run.kindOf(first).conditions, false);
    run.setRoute(first, queue);
    queue.takeFirstOf(mixed);
    run.observer?.ready(first, queue);
  }

  /** Takes a ready node out of its queue. */
  remove(run: Run, cell: number): void {
    const queue = run.queueOf(cell);
    queue.remove(cell);
    this.changed(queue);
  }

  /** The same for all of a run's. */
  clear({ queues }: Run): void {
    for (let index = 0; index < queues.length; index++) {
      if (queues[index].size === 0) continue;
      queues[index].clear();
      this.changed(queues[index]);
    }
  }

  /** After nodes have left a queue without getting resources for it. */
  changed(queue: Queue): void {
    this.#waiters.changed(queue);
    if (queue.grouped && queue.size === 0) this.#groups.leave(queue);
  }

  /** `asker` is a worker that could take the node into its batch; the node is not ready yet. */
  queueFor(run: Run, cell: number, asker?: Worker): Queue {
    const usual = run.usualQueueOf(cell);
    const { workers, conditions } = usual;
    // A set whose last worker is leaving is empty until all nodes are routed again.
    if (workers.workers.size === 0) return usual;
    if (run.assigns) {
      const choice = this.#choice;
      const { program, base } = run.frameOf(cell);
      const leader = program.leaders?.[cell - base] ?? -1;
      const planned = leader < 0 ? choice.planned(run, cell) : undefined;
      if (planned !== undefined && !choice.isWorthWaitingFor(planned)) return this.#unassigned(run, cell);
      const worker =
        leader < 0 ? (planned ?? choice.placed(run, cell, asker)) : choice.shared(run, cell, leader, asker);
      // Collocated nodes must not go to a worker that joins later.
      if (worker !== undefined && workers.workers.size === 1 && (leader < 0 || workers.isMain)) return usual;
      if (worker !== undefined) return this.#queue(run, this.#registry.ownSet(worker), conditions, worker === planned);
    }
    return this.#unassigned(run, cell);
  }

  #unassigned(run: Run, cell: number): Queue {
    const usual = run.usualQueueOf(cell);
    return (run.hasRemoteValues && !usual.workers.isMain && this.#nearArguments(run, cell)) || usual;
  }

  #add(queue: Queue, cell: number, behind: boolean): Queue {
    const { run } = queue;
    run.setRoute(cell, queue);
    if (queue.grouped) this.#groups.add(queue, cell);
    else queue.add(cell, behind);
    if (queue.closed !== undefined) this.#waiters.changed(queue);
    if (queue.stealable) this.stealing.add(queue);
    if (queue.workers === this.#registry.nowhere) this.#awaitWorker(run);
    return queue;
  }

  #awaitWorker(run: Run): void {
    this.#commands.orphaned();
    run.patienceTimer ??= this.#commands.startTimer(timerFor(this.#patience, () => this.#giveUpOnOrphans(run)));
  }

  #queue(run: Run, workers: WorkerSet, conditions: StartConditions, stealable: boolean): Queue {
    const backlog = backlogOf(run, workers);
    let queue = backlog.find(conditions, stealable);
    if (queue === undefined) {
      const { task } = conditions;
      const places = task !== undefined && task.concurrency < Infinity ? this.recordOf(task) : undefined;
      run.addQueue((queue = new ReadyQueue(backlog, conditions, places, stealable, this.#demandOf(run, conditions))));
    }
    return queue;
  }

  #demandOf(run: Run, { cost }: StartConditions): Demand | undefined {
    if (cost === undefined) return undefined;
    const { limits } = this.#registry;
    const limitedCost = limits.limitedCost(cost, run.tenantLimits);
    const hasRate = limitedCost?.names.some((name) => limits.byName.get(name)?.per !== undefined) === true;
    const isPerCall = hasRate || this.#commands.tracker?.reusesClaims === false;
    return isPerCall || limitedCost !== undefined ? { limitedCost, isPerCall } : undefined;
  }

  /** A stealable queue for the machine that has the node's largest argument. */
  #nearArguments(run: Run, cell: number): Queue | undefined {
    const { program, base } = run.frameOf(cell);
    const { view } = program;
    let largest: RemoteValue | undefined;
    for (let edge = view.edgeStart[cell - base], end = view.argumentEnd(cell - base); edge < end; edge++) {
      const value = run.values[base + view.edges[edge]];
      if (value instanceof RemoteValue && value.machine !== undefined && value.size > (largest?.size ?? -1))
        largest = value;
    }
    if (largest === undefined) return undefined;
    const { needs, conditions } = run.kindOf(cell);
    const near = this.#registry.setOn(largest.machine, needs);
    const narrower = near.workers.size > 0 && near.workers.size < run.usualQueueOf(cell).workers.workers.size;
    return narrower ? this.#queue(run, near, conditions, true) : undefined;
  }

  /** Lets any worker have half of a queue. */
  #steal(queue: Queue): void {
    const { run } = queue;
    run.steals++;
    for (let count = Math.ceil(queue.size / 2); count > 0; count--) {
      const cell = queue.take();
      this.#add(run.usualQueueOf(cell), cell, true);
    }
    this.changed(queue);
  }

  /** A queue with nodes that no worker can run. */
  #orphansOf(run: Run): Queue | undefined {
    return run.queues.find((queue) => queue.size > 0 && queue.workers === this.#registry.nowhere);
  }

  #giveUpOnOrphans(run: Run): void {
    run.patienceTimer = undefined;
    const cell = this.#orphansOf(run)?.first;
    if (cell === undefined) return;
    const { program, base } = run.frameOf(cell);
    const { needs, need } = program.kinds[program.kindOf[cell - base]];
    const waiting = { ...need, node: cell - base };
    const barred = lackOfTenantLimit(program.view, waiting, run.tenantLimits);
    if (barred !== undefined) this.#commands.faulted(run, barred);
    else this.#commands.lacksWorker(run, unsatisfiable(this.#registry, program.view, needs, waiting));
    // Stopping the run leaves `always` nodes in their queues.
    if (run.hasShielded) this.#awaitWorker(run);
  }
}

function backlogOf(run: Run, workers: WorkerSet): Backlog<Run> {
  const claimant = run.isOrdinary ? undefined : run;
  if (workers.isMain) return (run.mainBacklog ??= new Backlog(run, workers, claimant));
  if ((run.firstBacklog ??= new Backlog(run, workers, claimant)).workers === workers) return run.firstBacklog;
  const backlogs = (run.backlogs ??= new Map<WorkerSet, Backlog<Run>>());
  if (!backlogs.has(workers)) backlogs.set(workers, new Backlog(run, workers, claimant));
  return backlogs.get(workers)!;
}
