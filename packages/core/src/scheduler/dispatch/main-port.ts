import { Ring } from '../../base/ring.js';
import type { GroupResult } from '../../calls/call-group.js';
import { EXPANDS } from '../../program/program.js';
import type { Cost } from '../../resources/cost.js';
import { sizeOf } from '../../values/size-of.js';
import type { AttemptTable } from '../attempts/attempt-table.js';
import { Attempt, type Calls } from '../attempts/attempt.js';
import type { CallSettlement } from '../attempts/call-settlement.js';
import type { Deadlines } from '../attempts/deadlines.js';
import type { Claims } from '../claims/claims.js';
import type { ResourceQueue } from '../claims/resource-queue.js';
import type { Usage, UsageMeter } from '../claims/usage-meter.js';
import type { Groups } from '../routing/groups.js';
import { Child } from '../runs/child.js';
import { NO_CELL, ON_MAIN } from '../runs/node-columns.js';
import { UNMEASURED, type Ending, type Measures } from '../runs/observer.js';
import { MIXED } from '../runs/ready-queue.js';
import type { Queue, Run } from '../runs/run.js';
import type { HeldResources } from '../workers/held-resources.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';
import type { Worker } from '../workers/worker.js';
import type { NodeSource } from './batch-picker.js';
import type { Children } from './children.js';
import { takeGroup } from './take-group.js';

/** A turn of a tenant that competes with others lasts about so many milliseconds, or one call. */
const SHARED_TURN = 0.25;

interface Dependencies extends NodeSource {
  readonly registry: WorkerRegistry;
  readonly waiters: ResourceQueue;
  readonly claims: Claims;
  readonly meter: UsageMeter;
  readonly groups: Groups;
  readonly attempts: AttemptTable;
  readonly settlement: CallSettlement;
  readonly deadlines: Deadlines;
  readonly children: Children;
}

/**
 * The port for the calling thread's loop. The driver pulls from it, since only the driver knows when the event loop
 * should turn. No event comes between the start of a call and its return, so one that returns a value needs no attempt.
 */
export class MainPort {
  /** Groups, and calls that have got their claims or their task's state. They go before anything is taken. */
  readonly #launchable = new Ring<Attempt>();
  /** What the node that was taken last has claimed, or the cost that it has yet to. */
  #held: HeldResources | undefined;
  #unclaimed: Cost | undefined;
  #usage: Usage | undefined;
  readonly #uses: Dependencies;
  readonly #main: Worker;
  readonly #done: Ending;

  constructor(uses: Dependencies) {
    this.#uses = uses;
    this.#main = uses.registry.main;
    this.#done = { outcome: 'done', worker: this.#main, slot: undefined, error: undefined };
  }

  nextQueue(): Queue | undefined {
    const { waiters, registry, meter } = this.#uses;
    if (registry.hasHadTenants) meter.update();
    return waiters.nextQueue(registry.onMain);
  }

  /** Whether `endTurn` needs to know how long the queue's turn has taken. */
  isTimed(queue: Queue): boolean {
    return this.#uses.meter.chargesTurn(queue);
  }

  /** The most calls in the queue's turn. */
  lengthOfTurn({ run, workers, isLimited, isPerCall }: Queue, usual: number): number {
    if (!this.#uses.registry.hasHadTenants) return usual;
    // Other tenants may wait for its rate.
    if (isLimited && isPerCall) return 1;
    if (!workers.turns.isContested) return usual;
    return (run.callsInTurn = Math.min(run.callsInTurn, usual));
  }

  /** Gives the next run its turn. */
  endTurn(queue: Queue, milliseconds = NaN): void {
    const { backlog, workers, run } = queue;
    workers.turns.moveToBack(backlog);
    if (Number.isNaN(milliseconds)) return;
    this.#uses.meter.chargeTurn(queue, milliseconds);
    if (!workers.turns.isContested) return;
    run.callsInTurn = milliseconds < SHARED_TURN ? 2 * run.callsInTurn : Math.ceil(run.callsInTurn / 2);
  }

  /** Whether the node that was taken holds anything. */
  get holds(): boolean {
    return this.#held !== undefined || this.#unclaimed !== undefined;
  }

  /** What it holds. A cost that nothing contests is counted only when someone looks, as most calls return before then. */
  claim(): HeldResources | undefined {
    if (this.#unclaimed !== undefined)
      this.#held = this.#uses.claims.takeUncontested(this.#unclaimed, this.#main.machine);
    this.#unclaimed = undefined;
    return this.#held;
  }

  /** Begins the queue's first node, which must be announced. NO_CELL if it has to wait after all, or has become an attempt. */
  take(queue: Queue): number {
    if (queue.run.growth !== undefined && this.#uses.router.crowding.putsOff(queue)) return NO_CELL;
    if ((queue.needsResources || queue.grouped) && !this.#acquire(queue)) return NO_CELL;
    const cell = this.#uses.values.takeFrom(queue, this.#main);
    if (cell === NO_CELL) this.#release();
    return cell;
  }

  /**
   * The node that was taken has returned a value. Where the next node is sure to come from the same queue, and has room,
   * takes it: the first user that this one makes ready then never enters the queue, which saves a third of the time for
   * each node. It must be announced or put back.
   */
  succeedAndTake(queue: Queue, cell: number, value: unknown, measures: Measures): number {
    const { nodes } = this.#uses;
    const { run } = queue;
    this.#unclaimed = undefined;
    run.observer?.ended(cell, this.#done, measures);
    run.ranOn[cell] = ON_MAIN;
    if (run.queues.length > 1 || run.isRanked || run.needsRouting || this.#held !== undefined) {
      if (run.savesValues) run.frameOf(cell).policy?.ranAlone(cell - run.frameOf(cell).base);
      nodes.succeed(run, cell, value);
      if (this.#held !== undefined) this.#uses.claims.started(this.#held, 0, true);
      this.#release();
      if (run.growth !== undefined) this.#uses.children.drain();
      return NO_CELL;
    }
    let next = NO_CELL;
    if (run.growth !== undefined && (run.traitsOf(cell) & EXPANDS) !== 0) nodes.succeed(run, cell, value);
    else next = nodes.succeedAndKeepUser(queue, cell, value);
    if (next === NO_CELL && run.growth !== undefined && !this.#grow(queue)) return NO_CELL;
    if (next === NO_CELL && queue.size === 0) return NO_CELL;
    if (next === NO_CELL) next = queue.take();
    nodes.begin(run, next);
    return !queue.needsResources || this.#acquireUncontested(queue, next) ? next : this.putBack(run, next);
  }

  announce(run: Run, cell: number): void {
    run.observer?.started(cell, this.#main, run.running + 1 >= run.limit);
  }

  /** For a node that was taken, and is not called after all. Gives NO_CELL. */
  putBack(run: Run, cell: number): number {
    this.#unclaimed = undefined;
    this.#uses.nodes.enqueue(run, cell, false);
    return NO_CELL;
  }

  /** The node that was taken needs an attempt: it has thrown, has returned a promise, or waits for its task's setup. */
  attemptOf(run: Run, cell: number): Attempt {
    const usage = this.#usage ?? (this.holds ? this.#beginUsage(run, cell) : undefined);
    const calls = { run, cells: [cell], runs: undefined, usages: usage && [usage] };
    const attempt = this.#uses.attempts.add(new Attempt(this.#main, calls, this.claim()));
    this.#held = this.#usage = undefined;
    attempt.launched = true;
    attempt.announced = 0;
    return attempt;
  }

  get hasAttempts(): boolean {
    return this.#launchable.size > 0;
  }

  /** What the attempt waited for is there. */
  resume(attempt: Attempt): void {
    this.#launchable.push(attempt);
  }

  /** Only if it `hasAttempts`. Undefined for one that has ended meanwhile. */
  nextAttempt(): Attempt | undefined {
    const attempt = this.#launchable.shift();
    return attempt.index < 0 ? undefined : attempt;
  }

  /** The attempt's code is about to run. Twice is harmless. */
  launch(attempt: Attempt): void {
    attempt.launched = true;
    this.#uses.settlement.announce(attempt, 0);
  }

  /** The attempt's call has returned a promise. */
  watch(attempt: Attempt): void {
    if (attempt.held !== undefined) this.#uses.claims.started(attempt.held, 0, false);
    this.#uses.deadlines.watchLocal(attempt);
  }

  /** Of a group that returned, `outcome` has the results. With no `timing`, nobody asked for it. */
  end(attempt: Attempt, ok: boolean, outcome: unknown, timing: Omit<Measures, 'size'> | undefined): void {
    const { settlement } = this.#uses;
    for (let call = 0; call < attempt.cells.length; call++) {
      const own = ok && attempt.grouped ? (outcome as GroupResult[])[call] : undefined;
      const value = own === undefined ? outcome : own.value;
      const isObserved = attempt.runOf(call).observer !== undefined;
      const measures = isObserved
        ? { duration: timing?.duration, startedAt: timing?.startedAt, size: value instanceof Child ? 0 : sizeOf(value) }
        : UNMEASURED;
      if (own?.ok ?? ok) settlement.succeed(attempt, call, value, measures);
      else settlement.fail(attempt, call, value, measures);
    }
    settlement.retire(attempt);
  }

  /** Opens and ends children, and says whether the run still has this one queue and no routing. */
  #grow(queue: Queue): boolean {
    const { run } = queue;
    this.#uses.children.drain();
    return run.queues.length === 1 && run.queues[0] === queue && !run.needsRouting;
  }

  /** Says whether the queue's first node can be called now, with no attempt. */
  #acquire(queue: Queue): boolean {
    const { groups, router } = this.#uses;
    if (this.#acquireUncontested(queue, queue.first)) return true;
    if (queue.conditions === MIXED) router.separateFirst(queue);
    else if (!groups.holdsBack(queue)) this.#held = this.#compete(queue);
    return this.#held !== undefined;
  }

  #acquireUncontested({ run, isLimited }: Queue, cell: number): boolean {
    const { cost, task } = run.kindOf(cell).conditions;
    if (
      task !== undefined ||
      isLimited ||
      (cost !== undefined && !this.#uses.claims.isUncontested(cost, this.#main.machine))
    )
      return false;
    this.#unclaimed = cost;
    return true;
  }

  /** Undefined if the queue has to wait, or its node has become an attempt. */
  #compete(queue: Queue): HeldResources | undefined {
    const { waiters, claims } = this.#uses;
    const { machine } = this.#main;
    if (!queue.needsResources) return this.#takeAttempt(queue, undefined);
    if (!waiters.admits(queue, machine)) {
      waiters.block(queue, machine);
      return undefined;
    }
    const held = claims.acquire(queue, machine);
    if (held === undefined) return undefined;
    if (queue.grouped || held.pending) return this.#takeAttempt(queue, held);
    this.#usage = this.#uses.meter.begin(queue, this.#main, NaN);
    return held;
  }

  /** The node may have come from a mixed queue, which has no cost. */
  #beginUsage(run: Run, cell: number): Usage | undefined {
    const { meter, registry } = this.#uses;
    if (!registry.hasHadTenants) return undefined;
    const { conditions } = run.kindOf(cell);
    return meter.begin({ run, conditions, workers: registry.onMain, places: undefined }, this.#main, NaN);
  }

  #release(): void {
    if (this.#held !== undefined) this.#uses.claims.release(this.#held);
    if (this.#usage !== undefined) this.#uses.meter.endInTurn(this.#usage);
    this.#held = this.#unclaimed = this.#usage = undefined;
  }

  #takeOne(queue: Queue): Calls {
    const { values, meter } = this.#uses;
    const cell = values.takeFrom(queue, this.#main);
    const usage = cell === NO_CELL ? undefined : meter.begin(queue, this.#main, NaN);
    return { run: queue.run, cells: cell === NO_CELL ? [] : [cell], usages: usage && [usage] };
  }

  #takeAttempt(queue: Queue, held: HeldResources | undefined): undefined {
    const { claims, attempts } = this.#uses;
    const main = this.#main;
    const calls = queue.grouped ? takeGroup(this.#uses, queue, main) : this.#takeOne(queue);
    if (calls.cells.length === 0) {
      if (held !== undefined) claims.release(held);
    } else {
      const attempt = attempts.add(new Attempt(main, calls, held));
      if (held?.pending !== true) this.resume(attempt);
    }
  }
}
