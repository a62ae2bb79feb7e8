/*
 * Some transports have a queue from which any worker takes batches. There a backlog is seen by whoever scales the
 * workers, but is served first come first served. So a node goes there only if nothing rests on the engine's choice of
 * a worker or of a moment, and a run has one batch waiting for each slot, unless it has the workers to itself.
 */
import { Cost, covers, grainsOf } from '../../resources/cost.js';
import type { BatchAttempt, Calls } from '../attempts/attempt.js';
import type { Deadlines } from '../attempts/deadlines.js';
import type { Claims } from '../claims/claims.js';
import type { ResourceQueue } from '../claims/resource-queue.js';
import type { UsageMeter } from '../claims/usage-meter.js';
import type { Commands } from '../commands/commands.js';
import { cancelTimer, timerFor } from '../events/timers.js';
import type { Groups } from '../routing/groups.js';
import type { Queue, Run } from '../runs/run.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';
import type { WorkerSet } from '../workers/worker-set.js';
import { MOST_RUNS_IN_A_BATCH, Slot, type Worker } from '../workers/worker.js';
import type { NodeSource } from './batch-picker.js';
import type { Batches } from './batches.js';
import { QueuedBatches } from './queued-batches.js';
import { takeCalls } from './take-calls.js';
import { takeGroup } from './take-group.js';

const GROWTH_MILLISECONDS = 50;
const LARGE_VALUE = 64 * 1024;

interface Dependencies extends NodeSource {
  readonly commands: Commands;
  readonly registry: WorkerRegistry;
  readonly waiters: ResourceQueue;
  readonly claims: Claims;
  readonly meter: UsageMeter;
  readonly groups: Groups;
  readonly deadlines: Deadlines;
  readonly batches: Batches;
}

export class SharedQueues {
  readonly #uses: Dependencies;
  readonly #byKey = new Map<string, QueuedBatches>();
  /** Without those that are being taken back. */
  readonly #byBatch = new Map<BatchAttempt, QueuedBatches>();
  /** Runs that need the engine to decide every start, other runs' too. */
  readonly #exclusive = new Set<Run>();

  constructor(uses: Dependencies) {
    this.#uses = uses;
  }

  /** Whether the first node of a queue goes to the shared queue of its workers. */
  accepts(queue: Queue): boolean {
    const { workers, run, cost } = queue;
    if (workers.sharedQueue === undefined || this.#exclusive.size > 0) return false;
    if (run.assigns || run.isRanked || run.isPaused !== undefined || run.parent !== undefined) return false;
    if (claimsOfEngine(queue)) return false;
    // It must have a worker to itself.
    if (workers.slots > workers.workers.size && run.isSuspect(queue.first)) return false;
    // A tracker is asked for a machine. Lending, and the search for deadlocks, must know what a call that asks holds.
    return cost === undefined || (this.#uses.commands.tracker === undefined && run.settings.origin.answers !== true);
  }

  /** Sends a batch of a queue that it accepts, or closes that. */
  serve(queue: Queue): void {
    const { waiters, batches } = this.#uses;
    const { workers: set, run, cost } = queue;
    const queued = this.#queuedFor(set, cost);
    waiters.remove(queue);
    queued.hasLargeValues ||= usesLargeValues(run, queue.first);
    if (queued.hasLargeValues || !queued.hasBatchOf(run)) this.#shorten(queued);
    if (!queued.hasRoomFor(queue)) return this.#holdBack(queued, queue);
    queued.heldBack.delete(queue);
    const worker = set.sharedQueue!;
    if (queue.grouped) set.turns.moveToBack(queue.backlog);
    const calls = queue.grouped
      ? takeGroup(this.#uses, queue, worker)
      : takeCalls(this.#uses, queue, worker, (other) => this.accepts(other));
    if (calls.cells.length > 0)
      this.#add(
        queued,
        batches.start(new Slot(worker, 0), { ...calls, cost: cost && largestCost(cost, calls) }, undefined),
      );
    else this.#resume(queued);
  }

  /** Whether some batch waits that this worker could take, and not for want of resources. */
  hasWorkFor(worker: Worker): boolean {
    return [...this.#byBatch].some(([{ cost }, { set }]) => set.workers.has(worker) && !isFull(worker, cost));
  }

  /** For a queue that it does not accept, before that gets a worker. Says whether anything changed. */
  makeWayFor(queue: Queue): boolean {
    if (this.#uses.registry.sharedQueues.size === 0 || !claimsOfEngine(queue)) return false;
    if (this.#exclusive.has(queue.run)) return false;
    this.suspendFor(queue.run);
    return true;
  }

  /** Until the run is dismissed, the engine chooses a worker for every batch, and counts what taken ones hold. */
  suspendFor(run: Run): void {
    const { batches, registry } = this.#uses;
    if (this.#exclusive.add(run).size > 1 || registry.sharedQueues.size === 0) return;
    for (const batch of this.#clear()) batches.takeBack(batch);
    for (const worker of registry.workers.values()) for (const batch of batches.takenBy(worker)) this.#takeOver(batch);
  }

  dismiss(run: Run): void {
    if (this.#exclusive.size === 0 || !this.#exclusive.delete(run) || this.#exclusive.size > 0) return;
    if (this.#uses.registry.sharedQueues.size > 0) for (const set of this.#uses.registry.sharedSets) set.markDirty();
  }

  /** A slot of the worker has taken a batch. */
  taken(batch: BatchAttempt, worker: Worker, slot: number): void {
    const { cost, firstLive, cells } = batch;
    // For traces. With a slot to spare and no room for another such batch, it is resources that the machine lacks.
    if (firstLive === 0 && isFull(worker, cost, 2) && this.#hasSlotsFor(worker, 2))
      batch.run.usualQueueOf(cells[0]).noteWait('resources');
    this.#uses.batches.take(batch, worker, slot);
    if (this.#exclusive.size > 0) this.#takeOver(batch);
  }

  /** After the sets have been made anew. A batch that no worker can take any more waits in the engine again. */
  reroute(): void {
    for (const batch of this.#clear()) {
      const sets = new Set(batch.liveCalls.map((call) => batch.runOf(call).usualQueueOf(batch.cells[call]).workers));
      const [set] = sets;
      const isServed = set?.sharedQueue === batch.worker && [...sets].every((other) => other.includes(set));
      if (!isServed) this.#uses.batches.takeBack(batch);
      else this.#add(this.#queuedFor(set, batch.cost), batch);
    }
    for (const queued of this.#byKey.values()) {
      queued.inferDepth();
      this.#watch(queued);
    }
  }

  /** A worker has taken the batch, or it has ended. Twice is harmless. */
  remove(batch: BatchAttempt): void {
    const queued = this.#byBatch.get(batch);
    if (queued === undefined) return;
    this.#delete(queued, batch);
    this.#resume(queued);
  }

  #queuedFor(set: WorkerSet, cost: Cost | undefined): QueuedBatches {
    const key = JSON.stringify([set.id, cost?.names]);
    if (!this.#byKey.has(key)) this.#byKey.set(key, new QueuedBatches(key, set));
    return this.#byKey.get(key)!;
  }

  #add(queued: QueuedBatches, batch: BatchAttempt): void {
    this.#byBatch.set(batch, queued);
    queued.add(batch);
  }

  #delete(queued: QueuedBatches, batch: BatchAttempt): void {
    this.#byBatch.delete(batch);
    queued.delete(batch);
  }

  #holdBack(queued: QueuedBatches, queue: Queue): void {
    queue.close('worker');
    queued.heldBack.add(queue);
    this.#watch(queued);
  }

  /** Lets a run that is alone send more, makes way for other engines, and finds room that no event has told of. */
  #watch(queued: QueuedBatches): void {
    const look = (): void => {
      queued.timer = undefined;
      if (this.#uses.commands.isContested(queued.set.sharedQueue!)) this.#shorten(queued);
      else queued.deepen();
      this.#resume(queued);
      if (queued.needsWatching) this.#watch(queued);
    };
    queued.timer ??= this.#uses.commands.startTimer(timerFor(GROWTH_MILLISECONDS, look));
  }

  /** Opens as many queues as one batch can take from. Those that find no room keep their turn. */
  #resume(queued: QueuedBatches): void {
    let opened = 0;
    for (const queue of queued.heldBack) {
      if (queue.size === 0) queued.heldBack.delete(queue);
      else if (!queued.hasRoomFor(queue)) {
        if (queued.hasBatchOf(queue.run)) continue;
        break;
      }
      if (queue.closed === 'worker') queue.open();
      if (queue.size > 0 && ++opened === MOST_RUNS_IN_A_BATCH) break;
    }
    if (!queued.isUnused) return;
    cancelTimer(queued.timer);
    this.#byKey.delete(queued.key);
  }

  /** Takes back all but one batch for each slot, so that what comes next does not wait behind them. */
  #shorten(queued: QueuedBatches): void {
    for (const batch of queued.resetDepth()) {
      this.#delete(queued, batch);
      this.#uses.batches.takeBack(batch);
    }
  }

  /** Forgets all that is queued, and gives the batches. */
  #clear(): BatchAttempt[] {
    const batches = [...this.#byBatch.keys()];
    for (const { timer, heldBack } of this.#byKey.values()) {
      cancelTimer(timer);
      for (const queue of heldBack) if (queue.closed === 'worker') queue.open();
    }
    this.#byKey.clear();
    this.#byBatch.clear();
    return batches;
  }

  /** Has a taken batch end with its present call, and hold its slot and its cost meanwhile, as far as those are free. */
  #takeOver(batch: BatchAttempt): void {
    const { batches, claims, deadlines } = this.#uses;
    const { worker, slot, cost } = batch;
    if (!batch.overdue && batch.cancelled === undefined) deadlines.recall(batch);
    if (worker.slots[slot.index].busy || batch.index < 0 || (cost !== undefined && !worker.machine.hasRoom(cost)))
      return;
    batch.held = cost && claims.takeUncontested(cost, worker.machine);
    batches.occupySlot(batch);
  }

  #hasSlotsFor({ machine }: Worker, batches: number): boolean {
    const workers = [...this.#uses.registry.workersOn(machine)];
    return workers.reduce((free, { slots, taken }) => free + slots.length - taken.size, 0) >= batches;
  }
}

/** Such a claim is made when a call starts. It must not be held by one that waits, in a queue or behind a taken batch. */
function claimsOfEngine({ isLimited, places }: Queue): boolean {
  return isLimited || places !== undefined;
}

/** Whether the worker's machine lacks room for so many batches of this cost, beside those that it has taken. */
function isFull({ machine }: Worker, cost: Cost | undefined, batches = 1): boolean {
  return (
    cost?.names.some(
      (name) => batches * grainsOf(cost, name) > machine.freeGrains(name) - machine.takenGrains(name),
    ) === true
  );
}

/** Of each resource in `first`, the most that one of the calls needs. */
function largestCost(first: Cost, { run, runs, cells }: Calls): Cost {
  const { names } = first;
  const grains = [...first.grains];
  cells.forEach((cell, call) => {
    const { cost } = (runs?.[call] ?? run).kindOf(cell).conditions;
    if (cost !== undefined && cost !== first)
      names.forEach((name, part) => (grains[part] = Math.max(grains[part], grainsOf(cost, name))));
  });
  return covers(first, { names, grains }) ? first : Cost.ofAmounts({ names, grains })!;
}

function usesLargeValues(run: Run, cell: number): boolean {
  const { program, base } = run.frameOf(cell);
  const { view } = program;
  const args = view.edges.subarray(view.edgeStart[cell - base], view.argumentEnd(cell - base));
  return args.some((node) => view.task(node) !== undefined && run.recordOf(base + node).size >= LARGE_VALUE);
}
