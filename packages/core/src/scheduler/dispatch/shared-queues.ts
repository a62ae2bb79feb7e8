/*
 * Some transports have a queue from which any worker takes batches. There a backlog is seen by whoever scales the
 * workers, but is served first come first served. So a node goes there only if nothing rests on the engine's choice of
 * a worker or of a moment, and a run has one batch waiting for each slot, unless it has the workers to itself.
 */
import type { BatchAttempt } from '../attempts/attempt.js';
import type { Deadlines } from '../attempts/deadlines.js';
import type { Claims } from '../claims/claims.js';
import type { ResourceQueue } from '../claims/resource-queue.js';
import type { UsageMeter } from '../claims/usage-meter.js';
import type { Commands } from '../commands/commands.js';
import { cancelTimer, timerFor, type Timer } from '../events/timers.js';
import type { Groups } from '../routing/groups.js';
import type { Queue, Run } from '../runs/run.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';
import type { WorkerSet } from '../workers/worker-set.js';
import { Slot, type Worker } from '../workers/worker.js';
import type { NodeSource } from './batch-picker.js';
import type { Batches } from './batches.js';
import { takeCalls } from './take-calls.js';
import { takeGroup } from './take-group.js';

/** The most that wait for one set of workers, unless those have more slots. */
const MOST_BATCHES = 1024;
const MOST_CALLS = 32_768;
/** By steps, so that the first durations are known before much is sent, and little is taken back when a run follows. */
const GROWTH = 4;
const GROWTH_MILLISECONDS = 50;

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

/** The batches that wait for one set of workers. */
interface Waiting {
  readonly set: WorkerSet;
  /** Oldest first. */
  readonly byRun: Map<Run, Set<BatchAttempt>>;
  batches: number;
  calls: number;
  /** How many a run may have for each slot. Above one only while they are all of one run. */
  depth: number;
  timer: Timer | undefined;
}

export class SharedQueues {
  readonly #uses: Dependencies;
  readonly #bySet = new Map<WorkerSet, Waiting>();
  /** Without those that are being taken back. */
  readonly #waitingOf = new Map<BatchAttempt, Waiting>();
  /** How many runs name a tenant or a priority. */
  #rankedRuns = 0;
  #hasHadNesting = false;

  constructor(uses: Dependencies) {
    this.#uses = uses;
  }

  /** Whether the first node of a queue goes to the shared queue of its workers. */
  accepts(queue: Queue): boolean {
    const { workers, run, conditions } = queue;
    if (workers.sharedQueue === undefined || this.#rankedRuns > 0) return false;
    if (run.assigns || run.isRanked || run.parent !== undefined) return false;
    // It must have a worker to itself.
    if (workers.slots > workers.workers.size && run.isSuspect(queue.first)) return false;
    if (!queue.needsResources) return true;
    // Lending, and the search for deadlocks, need to know all that is held, and that its holder runs.
    if (run.settings.origin.answers === true || this.#hasHadNesting) return false;
    const { commands, registry } = this.#uses;
    return commands.tracker === undefined || registry.limits.onMachine(conditions.cost) === undefined;
  }

  /** For a queue that it accepts. Says whether anything changed. */
  serve(queue: Queue): boolean {
    const { waiters, claims, batches } = this.#uses;
    const { workers: set, run } = queue;
    const waiting = this.#bySet.get(set);
    if (waiting !== undefined) {
      if (waiting.batches >= Math.max(MOST_BATCHES, set.slots) || waiting.calls >= MOST_CALLS) return false;
      if (!waiting.byRun.has(run)) this.#share(waiting);
      else if (waiting.byRun.get(run)!.size >= set.slots * waiting.depth) return this.#holdBack(waiting, queue);
    }
    // Its worker claims of the machine. Any will do for the limits, which all have in common.
    const machine = [...set.machines].find((each) => waiters.admits(queue, each));
    if (machine === undefined) return (waiters.block(queue, [...set.machines][0]), true);
    const held = queue.needsResources ? claims.acquire(queue, machine, false) : undefined;
    if (held === undefined && queue.needsResources) return true;
    const worker = set.sharedQueue!;
    const isUrgent = waiting !== undefined && waiting.depth > 1 && usesOtherCalls(run, queue.first);
    if (queue.grouped) set.turns.moveToBack(queue.backlog);
    const calls = queue.grouped ? takeGroup(this.#uses, queue, worker) : takeCalls(this.#uses, queue, worker);
    if (calls.cells.length > 0) this.#add(set, batches.start(new Slot(worker, 0), { ...calls, isUrgent }, held));
    else if (held !== undefined) claims.release(held);
    return true;
  }

  /** Whether some batch waits that this worker could take. */
  hasWorkFor(worker: Worker): boolean {
    return this.#uses.registry.setsOf(worker).some((set) => this.#bySet.has(set));
  }

  /** A run that names a tenant or a priority has come. */
  admitRanked(): void {
    if (this.#rankedRuns++ > 0) return;
    this.#takeBackAll(() => true);
    for (const worker of this.#uses.registry.workers.values())
      for (const batch of this.#uses.batches.takenBy(worker)) this.#cutShort(batch);
  }

  /** A slot of the worker has taken a batch. */
  taken(batch: BatchAttempt, worker: Worker, slot: number): void {
    this.#uses.batches.take(batch, worker, slot);
    if (this.#rankedRuns > 0) this.#cutShort(batch);
  }

  dismissRanked(): void {
    if (--this.#rankedRuns === 0) for (const set of this.#uses.registry.sharedSets) set.markDirty();
  }

  nestedRunStarted(): void {
    if (!this.#hasHadNesting) this.#takeBackAll(({ held }) => held !== undefined);
    this.#hasHadNesting = true;
  }

  /** After the sets have been made anew. A batch that no worker can take any more waits in the engine again. */
  reroute(): void {
    const batches = [...this.#waitingOf.keys()];
    for (const { timer } of this.#bySet.values()) cancelTimer(timer);
    this.#bySet.clear();
    this.#waitingOf.clear();
    for (const batch of batches) {
      const sets = new Set(batch.liveCalls.map((call) => batch.runOf(call).usualQueueOf(batch.cells[call]).workers));
      const [set] = sets;
      const isServed = set?.sharedQueue === batch.worker && [...sets].every((other) => other.includes(set));
      if (isServed) this.#add(set, batch);
      else this.#uses.batches.takeBack(batch);
    }
  }

  /** A worker has taken the batch, or it has ended. Twice is harmless. */
  remove(batch: BatchAttempt): void {
    const waiting = this.#waitingOf.get(batch);
    if (waiting === undefined) return;
    const { set, byRun } = waiting;
    const own = byRun.get(batch.run)!;
    this.#waitingOf.delete(batch);
    if (own.delete(batch) && own.size === 0) byRun.delete(batch.run);
    waiting.calls -= batch.cells.length;
    if (--waiting.batches === 0) {
      cancelTimer(waiting.timer);
      this.#bySet.delete(set);
    }
    reopen(batch.run, set);
  }

  #add(set: WorkerSet, batch: BatchAttempt): void {
    const waiting = this.#bySet.get(set) ?? { set, byRun: new Map(), batches: 0, calls: 0, depth: 1, timer: undefined };
    this.#bySet.set(set, waiting);
    this.#waitingOf.set(batch, waiting);
    waiting.byRun.set(batch.run, (waiting.byRun.get(batch.run) ?? new Set<BatchAttempt>()).add(batch));
    waiting.batches++;
    waiting.calls += batch.cells.length;
  }

  /** Lets other runs go first, until one of this run's batches is taken or it may have more. */
  #holdBack(waiting: Waiting, { backlog, run }: Queue): true {
    backlog.holdBack();
    const deepen = (): void => {
      waiting.timer = undefined;
      if (waiting.byRun.size > 1 || !waiting.byRun.has(run)) return;
      waiting.depth *= GROWTH;
      reopen(run, waiting.set);
    };
    if (waiting.byRun.size === 1)
      waiting.timer ??= this.#uses.commands.startTimer(timerFor(GROWTH_MILLISECONDS, deepen));
    return true;
  }

  /** Another run has come, which must not wait behind all that one has sent. */
  #share(waiting: Waiting): void {
    waiting.timer = cancelTimer(waiting.timer);
    if (waiting.byRun.size > 1) return;
    waiting.depth = 1;
    const [batches] = waiting.byRun.values();
    for (const batch of [...batches].slice(waiting.set.slots)) this.#takeBack(batch);
  }

  #cutShort(batch: BatchAttempt): void {
    if (!batch.overdue && batch.cancelled === undefined) this.#uses.deadlines.recall(batch);
  }

  #takeBackAll(isInTheWay: (batch: BatchAttempt) => boolean): void {
    for (const batch of this.#waitingOf.keys()) if (isInTheWay(batch)) this.#takeBack(batch);
  }

  #takeBack(batch: BatchAttempt): void {
    this.remove(batch);
    this.#uses.batches.takeBack(batch);
  }
}

function reopen(run: Run, set: WorkerSet): void {
  (run.firstBacklog?.workers === set ? run.firstBacklog : run.backlogs?.get(set))?.resume();
  if (set.ready > 0) set.markDirty();
}

function usesOtherCalls(run: Run, cell: number): boolean {
  const { program, base } = run.frameOf(cell);
  const { view } = program;
  const args = view.edges.subarray(view.edgeStart[cell - base], view.argumentEnd(cell - base));
  return args.some((argument) => view.task(argument) !== undefined);
}
