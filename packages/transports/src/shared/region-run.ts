import {
  CallContext,
  nextTurn,
  refuseReturnedNode,
  RegionFlag,
  sizeOf,
  type Batch,
  type Outcomes,
  type Task,
} from 'dagwright/core';
import type { BatchRecord } from '../runtime/batch-record.js';
import { handedBack } from '../runtime/handed-back.js';
import { isThenable, NO_CALL, RunningBatch, type TaskFunction, type WorkerContext } from '../runtime/running-batch.js';
import { CallLogWriter, LOG_CAPACITY, logMemory } from './call-log.js';
import { KindOwner } from './kind-owner.js';
import { NONE } from './ready-set.js';
import { RegionQueue } from './region-queue.js';
import { RegionSignals, WANTS_OUTCOMES } from './region-signals.js';
import type { RegionWork } from './region-work.js';

/** Milliseconds: until the thread's event loop gets a turn, and the batch gives way to other work if there is any. */
const TURN = 3;
/** With nothing to take, a thread spins, then sleeps, and then ends its batch. */
const SPIN = 0.05;
const SLEEP = 2;
/** Reading the clock costs as much as an empty call, so a series of quick calls reads it less often. */
const LONGEST_STRIDE = 32;
/** Quick calls may be followed by slow ones, which the thread's other slots would wait for. */
const LONGEST_SHARED_STRIDE = 4;
const QUICK_STRIDE = 0.25;
/** The users of a longer call are released at once. */
const QUICK_CALL = 0.03;
/** The engine hears of idle time when a batch ends. */
const LONGEST_IDLE = 50;

/** A batch with no calls of its own. */
export interface RegionBatch extends Pick<Batch, 'id' | 'slot' | 'units'> {
  readonly region: number;
  /** The thread's number in its pool. */
  readonly thread: number;
  readonly log: SharedArrayBuffer;
}

/**
 * A batch that takes its calls from a region, and numbers them by their nodes. A call that fails, reports, asks, or
 * returns what the region cannot hold is never committed: its outcome goes by message, and ends the batch.
 */
export class RegionRun extends RunningBatch {
  readonly #work: RegionWork;
  readonly #units: Batch['units'];
  readonly #queue: RegionQueue;
  readonly #signals: RegionSignals;
  readonly #log: CallLogWriter;
  readonly #notify: () => void;
  readonly #owners: (KindOwner | undefined)[] = [];
  /** The engine has had a message from the call that runs. */
  #hasPosted = false;
  /** NaN for a call that is not measured. */
  #callStart = NaN;
  #turnEnd = NaN;
  #lastLook = NaN;
  #stride = 1;
  /** Calls until the next look at the clock. */
  #callsUntilLook = 0;

  /** `notify` sends for the engine. */
  constructor(batch: RegionBatch, work: RegionWork, place: WorkerContext, record: BatchRecord, notify: () => void) {
    super(batch, place, record);
    this.#work = work;
    this.#units = batch.units;
    this.#queue = new RegionQueue(work.memory, batch.thread);
    this.#signals = new RegionSignals(work.memory.signals);
    this.#log = new CallLogWriter(logMemory(batch.log));
    this.#notify = notify;
  }

  start(): void {
    if (!this.record!.enter(0, this.place.clock.now())) return this.handBack();
    this.#signals.countWorking(1);
    this.#takeTurn();
  }

  handBack(): void {
    this.finish(handedBack(this.id), false);
  }

  /** The thread's owner answers for it, from shared memory. */
  recall(): void {}

  protected override introduce(node: number): number {
    if (node !== this.running) return NO_CALL;
    this.#hasPosted = true;
    return 0;
  }

  #takeTurn(): void {
    this.#turnEnd = this.place.clock.now() + TURN;
    this.#advance();
  }

  /** Runs calls until one must be awaited, the turn is over, or the batch ends. */
  #advance(): void {
    const queue = this.#queue;
    const signals = this.#signals;
    for (;;) {
      const isSampled = --this.#callsUntilLook <= 0 || signals.isContested;
      if (isSampled && !this.#mayGoOn()) return;
      if (signals.isHalted || this.cancellation !== undefined) return this.#leave();
      let node = queue.take();
      if (queue.hasOffered) this.#announceOffers();
      if (node === NONE && (node = this.#search()) === NONE) return this.#leave();
      const isMeasured = isSampled || signals.measuresAll;
      if (!this.#log.enter(node, isMeasured)) {
        queue.putBack(node);
        return this.#leave();
      }
      this.running = node;
      const owner = this.#ownerOf(node);
      if (owner.task === undefined) return this.#fail(this.unknownTask(owner.name));
      if (!(owner.isSetUp ||= this.place.states.isReady(owner.task))) return void this.#setUp(owner, isMeasured);
      if (!this.#invoke(owner, isMeasured)) return;
    }
  }

  /** If not, the batch has ended, or goes on after the event loop has turned. */
  #mayGoOn(): boolean {
    const now = this.place.clock.now();
    const { unread } = this.#log;
    const longest = this.place.load > 1 ? LONGEST_SHARED_STRIDE : LONGEST_STRIDE;
    const isTurnOver = now >= this.#turnEnd;
    this.#queue.mayPutOff = now - this.#lastLook < QUICK_CALL * this.#stride;
    this.#callsUntilLook = this.#stride = now - this.#lastLook < QUICK_STRIDE ? Math.min(2 * this.#stride, longest) : 1;
    this.#lastLook = now;
    if (unread > LOG_CAPACITY / 2 && this.#signals.answer(WANTS_OUTCOMES)) this.#notify();
    const givesWay = isTurnOver && (this.#signals.isContested || this.idle > LONGEST_IDLE);
    if (givesWay || unread >= LOG_CAPACITY - LONGEST_STRIDE) {
      this.#leave();
      return false;
    }
    if (!isTurnOver) return true;
    this.#pause();
    void nextTurn().then(() => this.#takeTurn());
    return false;
  }

  /** Before the event loop turns, and perhaps runs another of the thread's slots. */
  #pause(): void {
    this.#work.values.forgetLatest();
    this.#queue.pause();
    this.#announceOffers();
  }

  #announceOffers(): void {
    if (this.#queue.hasOffered && this.#signals.offer()) this.#notify();
    this.#queue.hasOffered = false;
  }

  /** Waits a little for other threads to make a node ready, unless this one has other calls to attend to. */
  #search(): number {
    if (this.place.load > 1) return NONE;
    const { clock } = this.place;
    const signals = this.#signals;
    const isOver = (): boolean => !signals.isWorkedOn || signals.isContested || signals.isHalted || this.#log.isStopped;
    const start = clock.now();
    let node = NONE;
    signals.countSearching(1);
    signals.countWorking(-1);
    for (let waited = 0; waited < SLEEP && (node = this.#queue.take()) === NONE && !isOver();) {
      if (waited > SPIN) {
        this.#queue.releaseForOthers();
        signals.sleep(SLEEP - waited, () => !this.#queue.seemsEmpty || isOver());
      }
      waited = clock.now() - start;
    }
    // A thread that found nothing is counted out again as it leaves.
    signals.countWorking(1);
    signals.countSearching(-1);
    this.#announceOffers();
    return node;
  }

  #ownerOf(node: number): KindOwner {
    const kind = this.#work.memory.kindOf[node];
    return (this.#owners[kind] ??= new KindOwner(this, this.place, this.#work, kind, this.#units));
  }

  async #setUp(owner: KindOwner, isMeasured: boolean): Promise<void> {
    this.#pause();
    this.#callStart = NaN;
    this.record!.restart(Infinity);
    try {
      await this.setUp(owner.task!);
    } catch (error) {
      return this.#fail(error);
    }
    if (this.cancellation !== undefined) this.#leave();
    else if (this.#invoke(owner, isMeasured)) this.#advance();
  }

  /** Says whether the next call may start now. */
  #invoke(owner: KindOwner, isMeasured: boolean): boolean {
    const task = owner.task!;
    let value: unknown;
    this.#callStart = isMeasured ? this.place.clock.now() : NaN;
    if (isMeasured) this.record!.restart(this.#callStart);
    try {
      value = this.#work.call(task.run as TaskFunction, new CallContext(owner, this.running), this.running);
      if (isThenable(value)) return this.#follow(task, value);
    } catch (error) {
      this.#fail(error);
      return false;
    }
    return this.#succeed(task, value);
  }

  #follow(task: Task, promise: PromiseLike<unknown>): false {
    this.#pause();
    this.noteWait(this.#lastLook);
    Promise.resolve(promise).then(
      (value) => this.#succeed(task, value) && this.#advance(),
      (error: unknown) => this.#fail(error),
    );
    return false;
  }

  #succeed(task: Task, value: unknown): boolean {
    try {
      if (typeof value === 'object') refuseReturnedNode(value);
    } catch (error) {
      this.#fail(error);
      return false;
    }
    const node = this.running;
    const { values, memory } = this.#work;
    const start = this.#callStart;
    const { clock } = this.place;
    if (!Number.isNaN(start)) this.#log.measure(clock.timeOrigin + start, clock.now() - start, sizeOf(value));
    if (this.#hasPosted || !values.write(node, value) || !this.#log.commit()) {
      this.#leave({ values: [value], sizes: [sizeOf(value)] }, task.move === true && values.attachments.size === 0);
      return false;
    }
    this.running = NO_CALL;
    if (typeof value === 'number' || task.move === false) values.forgetLatest();
    else values.noteLatest(node, value);
    this.#queue.release(node);
    if ((memory.flags[node] & RegionFlag.AWAITED) !== 0 && this.#signals.answer(WANTS_OUTCOMES)) this.#notify();
    return true;
  }

  #fail(error: unknown): void {
    if ((this.#work.memory.flags[this.running] & RegionFlag.FATAL) !== 0) this.#signals.halt();
    this.#leave({ values: [undefined], failures: [{ call: 0, error }] });
  }

  /** `outcome` is that of the call that ran last, if it is not in the log. */
  #leave(outcome?: Pick<Outcomes, 'values' | 'sizes' | 'failures'>, mayMove = false): void {
    const { clock } = this.place;
    this.#pause();
    this.#queue.leaveBlock();
    this.#signals.countWorking(-1);
    if (outcome === undefined) return this.handBack();
    const now = clock.now();
    const start = Number.isNaN(this.#callStart) ? this.#lastLook : this.#callStart;
    const timing = { durations: [now - start], startedAt: clock.timeOrigin + start };
    this.finish({ ...handedBack(this.id), ...outcome, ...timing }, mayMove);
  }
}
