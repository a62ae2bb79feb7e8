import { isThenable } from '../../base/awaitable.js';
import { CallContext } from '../../calls/call-context.js';
import { callGroup } from '../../calls/call-group.js';
import { refuseReturnedNode } from '../../calls/refuse-node.js';
import { TaskStates } from '../../calls/task-states.js';
import { applyTo, bindArguments } from '../../graph/layout.js';
import type { Task } from '../../graph/task.js';
import { EXPANDS } from '../../program/program.js';
import {
  Caller,
  Child,
  MAIN,
  NO_CELL,
  SETTLED,
  UNMEASURED,
  type Attempt,
  type MainPort,
  type Measures,
  type Queue,
  type Run,
} from '../../scheduler/index.js';
import { copyData } from '../../values/copy-data.js';
import { sizeOf } from '../../values/size-of.js';
import type { DriverContext } from '../driver-context.js';
import type { Nesting } from '../nesting.js';
import { ownerOf } from '../run-owner.js';
import { markEnd } from '../wait-probe.js';
import { MainCall, type MainCallDependencies } from './main-call.js';
import { TimeSlice } from './time-slice.js';

type Callable = (...args: unknown[]) => unknown;

interface Expander {
  expand(run: Run, cell: number): unknown;
}

/** The nodes that one run may start before the next has its turn. */
const TURN = 1024;
/** After so many, switching the async context off costs little, and spares the promises with which a stream is read. */
const CALLS_WORTH_A_SWITCH = 64;
const RESOLVED = Promise.resolve();

/** The worker `main`: runs nodes in the calling thread, in slices, each in the async context of its run. */
export class MainRunner {
  readonly states = new TaskStates(MAIN);
  readonly #driver: DriverContext;
  readonly #port: MainPort;
  readonly #nesting: Nesting;
  readonly #expander: Expander;
  readonly #slice: TimeSlice;
  readonly #uses: MainCallDependencies;
  /** One for all calls, since observers keep only its numbers. */
  readonly #measures = { duration: NaN, startedAt: NaN, size: 0 };
  /** For each task that is being set up, the call that began it. */
  readonly #settingUp = new Map<Task, Caller>();
  /** The call that the present turn last entered. */
  #entered: Caller | undefined;
  /** The calls that are left of a run's turn. */
  #left = 0;
  /** Counts the calls that returned a promise. After each, microtasks get to run before the next call starts. */
  #promises = 0;
  #yielded = false;

  constructor(
    driver: DriverContext,
    nesting: Nesting,
    expander: Expander,
    container: MainCallDependencies['container'],
  ) {
    this.#driver = driver;
    this.#expander = expander;
    this.#port = driver.scheduler.main;
    this.#nesting = nesting;
    this.#uses = { states: this.states, nesting, port: this.#port, container };
    this.#slice = new TimeSlice(
      driver.clock,
      () => driver.scheduler.hasBatches,
      () => driver.inbox.pump(),
    );
  }

  /** Lets the event loop turn, if it is time. For work in the calling thread that calls no node. */
  yieldIfDue(): Promise<void> | undefined {
    if (this.#slice.allows({})) return undefined;
    return new Promise((resolve) => this.#driver.clock.setTimer(0, resolve));
  }

  /** Runs some nodes of the run whose turn it is. Says whether it is worth calling again. */
  takeTurn(): boolean {
    const port = this.#port;
    if (this.#yielded) return this.#goOnLater();
    if (this.#slice.paused) return false;
    if (port.hasAttempts) {
      if (!this.#slice.allows({})) return false;
      const attempt = port.nextAttempt();
      if (attempt !== undefined) ownerOf(attempt.run).inScope(() => this.#launch(attempt));
    } else {
      const queue = port.nextQueue();
      if (queue === undefined) return false;
      const { clock } = this.#driver;
      const started = port.isTimed(queue) ? clock.now() : NaN;
      const length = (this.#left = port.lengthOfTurn(queue, TURN));
      ownerOf(queue.run).inScope(() => this.#serve(queue));
      port.endTurn(queue, Number.isNaN(started) ? NaN : clock.now() - started);
      this.#entered = undefined;
      if (length - this.#left >= CALLS_WORTH_A_SWITCH) this.#nesting.switchOffIfIdle();
    }
    this.#nesting.switchOffSoon();
    this.#driver.scheduler.leaveMain();
    return true;
  }

  /** A promise that is settled already then ends its node first, so its value is consumed before another is made. */
  #goOnLater(): false {
    const promises = this.#promises;
    this.#yielded = false;
    if (this.#port.hasAttempts || this.#port.nextQueue() !== undefined) {
      void RESOLVED.then(() => promises === this.#promises && this.#driver.inbox.pump());
    }
    return false;
  }

  #serve(first: Queue): void {
    const { inbox, scheduler } = this.#driver;
    const port = this.#port;
    const { run } = first;
    const call = this.#newCall(run, first.first);
    for (let queue: Queue | undefined = first; queue?.run === run; queue = port.nextQueue()) {
      if (!this.#mayCall(run, queue.first)) return;
      const cell = port.take(queue);
      if (cell !== NO_CELL) this.#callFrom(queue, cell, call);
      if (inbox.events.size > 0 || this.#yielded || port.hasAttempts || scheduler.hasWork) return;
    }
  }

  #newCall(run: Run, cell: number): MainCall {
    return new MainCall(
      run,
      run.frameOf(cell).program,
      (run.caller ??= new Caller(run, NO_CELL, undefined)),
      this.#uses,
    );
  }

  /** Whether the run's turn and the time slice allow one more call. In a stream or a recursion the same few recur. */
  #mayCall(run: Run, cell: number): boolean {
    return this.#left-- > 0 && this.#slice.allows(run.reusesCells ? run : run.program.view.table.callees[cell]);
  }

  /** Calls a node that was taken, and goes on for as long as calls return at once and nothing else could come first. */
  #callFrom(queue: Queue, first: number, usual: MainCall): void {
    const port = this.#port;
    const nesting = this.#nesting;
    const { events } = this.#driver.inbox;
    const { run, needsResources } = queue;
    for (let cell = first, call = usual; ;) {
      const { program, base } = run.frameOf(cell);
      if (program !== call.program) call = this.#newCall(run, cell);
      if (run.observer !== undefined) port.announce(run, cell);
      if (program.hasSetup && !this.#isSetUp(run, cell)) return this.#launch(port.attemptOf(run, cell));
      const holds = needsResources && port.holds;
      const caller = holds ? new Caller(run, cell, undefined) : run.caller!;
      if (caller !== this.#entered) nesting.enter((this.#entered = caller));
      call.caller = caller;
      const context = new CallContext(call, cell);
      const started = run.observer === undefined ? NaN : this.#driver.clock.now();
      let value: unknown;
      nesting.isInCall = true;
      try {
        value = this.#callNode(call, base, cell - base, context);
        if (isThenable(value)) return this.#follow(this.#detach(call, cell, context), value, started);
        if (typeof value === 'object') value = forUsers(call, cell, value);
      } catch (error) {
        return this.#end(this.#detach(call, cell, context), false, error, started);
      }
      nesting.isInCall = false;
      if (holds) caller.end();
      if (call.controller !== undefined) call.controller = undefined;
      cell = port.succeedAndTake(
        queue,
        cell,
        value,
        run.observer === undefined ? UNMEASURED : this.#measure(started, value),
      );
      if (cell === NO_CELL) return;
      if (events.size > 0 || !this.#mayCall(run, cell)) return void port.putBack(run, cell);
    }
  }

  #callNode({ run, program }: MainCall, base: number, node: number, context: CallContext): unknown {
    if (program.grows && (program.traits[node] & EXPANDS) !== 0) return this.#expander.expand(run, base + node);
    const { view } = program;
    const callee = view.table.callees[node]!;
    return applyTo(
      (typeof callee === 'function' ? callee : callee.run) as Callable,
      context,
      view,
      node,
      run.values,
      base,
    );
  }

  #isSetUp(run: Run, cell: number): boolean {
    const { task } = run.kindOf(cell);
    return task === undefined || this.states.isReady(task);
  }

  #measure(started: number, value: unknown): Measures {
    if (Number.isNaN(started)) return UNMEASURED;
    const { clock } = this.#driver;
    const measures = this.#measures;
    measures.duration = clock.now() - started;
    measures.startedAt = clock.timeOrigin + started;
    measures.size = value instanceof Child ? 0 : sizeOf(value);
    return measures;
  }

  /** Gives a call that was made without one its attempt. */
  #detach(call: MainCall, cell: number, context: CallContext): Attempt {
    const attempt = this.#port.attemptOf(call.run, cell);
    CallContext.handOver(context, call.detach(attempt));
    this.#nesting.isInCall = false;
    return attempt;
  }

  /** Calls an attempt, or has its task set up first: it then comes here again. */
  #launch(attempt: Attempt): void {
    const { scheduler } = this.#driver;
    if (attempt.cancelled !== undefined || attempt.firstLive < 0) return scheduler.abandon(attempt);
    const { run } = attempt;
    if (attempt.call === undefined) {
      const call = this.#newCall(run, attempt.cells[0]);
      call.caller = new Caller(run, attempt.cells[0], undefined);
      call.detach(attempt);
      this.#port.launch(attempt);
      if (attempt.grouped) scheduler.follow(attempt, call.caller);
    }
    const task = (attempt.call as MainCall).taskOf(attempt.caller!.cell);
    if (task === undefined || this.states.isReady(task)) this.#call(attempt, task);
    else this.#setUp(attempt, task);
  }

  #setUp(attempt: Attempt, task: Task): void {
    const { scheduler, inbox } = this.#driver;
    const leader = this.#settingUp.get(task);
    // Not the call's own, since what a `setup` leaves running must not borrow from the call that comes after it.
    const caller = leader ?? scheduler.beginSetup(attempt);
    const waiting = [...(leader === undefined ? [caller] : []), ...scheduler.follow(attempt, caller)];
    this.#settingUp.set(task, caller);
    const ended = (next: () => void): void => {
      if (leader === undefined) this.#settingUp.delete(task);
      this.#nesting.release();
      inbox.post(() => {
        for (const each of waiting) scheduler.endWait(attempt, each);
        next();
        scheduler.leaveMain();
      });
    };
    const succeed = (): void => ended(() => this.#port.resume(attempt));
    const fail = (error: unknown): void => ended(() => this.#end(attempt, false, error, NaN));
    this.#nesting.hold();
    const setUp = (): Promise<void> => this.states.setUp(task, (end) => markEnd(caller, end));
    void this.#nesting.within(caller, setUp).then(succeed, fail);
  }

  #call(attempt: Attempt, task: Task | undefined): void {
    const { run, grouped } = attempt;
    const caller = attempt.caller!;
    const call = attempt.call as MainCall;
    const { cell } = caller;
    const { base } = run.frameOf(cell);
    const context = new CallContext(call, cell);
    const started = run.observer === undefined && !grouped ? NaN : this.#driver.clock.now();
    const invoke = (): unknown => {
      const value = grouped
        ? callGroup(task!, context, argumentsOf(attempt))
        : this.#callNode(call, base, cell - base, context);
      // A query builder starts its work only in `then`, which must be part of the call too.
      return isThenable(value) ? Promise.resolve(value) : forUsers(call, cell, value);
    };
    let value: unknown;
    try {
      value = this.#nesting.within(caller, invoke);
      if (isThenable(value)) return this.#follow(attempt, value, started);
    } catch (error) {
      return this.#end(attempt, false, error, started);
    }
    this.#end(attempt, true, value, started);
  }

  #follow(attempt: Attempt, promise: unknown, started: number): void {
    this.#promises++;
    this.#yielded = true;
    const call = attempt.call as MainCall;
    const cell = attempt.caller?.cell ?? attempt.cells[0];
    const succeed = (value: unknown): void => {
      let outcome: unknown;
      try {
        outcome = forUsers(call, cell, value);
      } catch (error) {
        return this.#settled(attempt, false, error, started);
      }
      this.#settled(attempt, true, outcome, started);
    };
    const end = Promise.resolve(promise).then(succeed, (error: unknown) =>
      this.#settled(attempt, false, error, started),
    );
    // Marking costs as much as the rest of a call, so it is left to a probe. Calls that hold nothing share one caller,
    // and cannot leave it there, but they matter only in a nested run.
    if (attempt.caller !== undefined) attempt.caller.unmarkedEnd = end;
    else if (attempt.run.parent !== undefined) void markEnd(attempt.run.caller!, end);
    this.#nesting.hold();
    this.#port.watch(attempt);
  }

  #settled(attempt: Attempt, ok: boolean, outcome: unknown, started: number): void {
    this.#driver.inbox.post(() => {
      this.#end(attempt, ok, outcome, started);
      this.#driver.scheduler.leaveMain();
    });
    this.#nesting.release();
  }

  #end(attempt: Attempt, ok: boolean, outcome: unknown, started: number): void {
    const { clock } = this.#driver;
    const timing = Number.isNaN(started)
      ? undefined
      : { duration: clock.now() - started, startedAt: clock.timeOrigin + started };
    this.#port.end(attempt, ok, outcome, timing);
  }
}

/** A task that says `move: false` may write to what it has returned. Throws what a getter in the value does. */
function forUsers(call: MainCall, cell: number, value: unknown): unknown {
  refuseReturnedNode(value);
  return call.program.hasCopies && call.taskOf(cell)?.move === false ? copyData(value) : value;
}

/** Undefined for a call that was withdrawn while the task was being set up. */
function argumentsOf(attempt: Attempt): (unknown[] | undefined)[] {
  return attempt.cells.map((cell, call) => {
    const run = attempt.runOf(call);
    if (cell === SETTLED) return undefined;
    const { program, base } = run.frameOf(cell);
    return bindArguments(program.view, cell - base, run.values, base);
  });
}
