import type { AsyncLocalStorage } from 'node:async_hooks';
import { checkGroupResults } from '../../calls/group-results.js';
import { applyTo, bindArguments } from '../../graph/layout.js';
import { TaskStates } from '../../calls/task-states.js';
import type { Task } from '../../graph/task.js';
import { isThenable } from '../../base/awaitable.js';
import { SETTLED, type Attempt } from '../../scheduler/attempt.js';
import type { Hold } from '../../scheduler/claims/hold.js';
import type { Measures } from '../../scheduler/endings.js';
import type { Line } from '../../scheduler/queues/line.js';
import { NO_CELL, type Run } from '../../scheduler/run.js';
import type { Scheduler } from '../../scheduler/scheduler.js';
import { MAIN } from '../../scheduler/workers/worker.js';
import { sizeOf } from '../../values/size-of.js';
import type { Driver } from '../driver.js';
import { executionOf } from '../../engine/runs/execution.js';
import { asyncHooks } from './async-hooks.js';
import { MainContext } from './main-context.js';
import { TimeSlice } from './time-slice.js';

type Callable = (...args: unknown[]) => unknown;

/** A node whose code starts a run of its own, and the claim that it can lend to that. */
export interface Caller {
  readonly run: Run;
  readonly hold?: Hold | undefined;
}

/** The nodes that one run may start before the next has its turn. */
const TURN = 1024;
const RESOLVED = Promise.resolve();

/** The worker `main`: runs nodes in the calling thread, in slices, each in the async context of its run. */
export class MainRunner {
  readonly states = new TaskStates(MAIN);
  readonly #driver: Driver;
  readonly #scheduler: Scheduler;
  readonly #slice: TimeSlice;
  #lastCallee: unknown;
  /** The calls that are left of a run's turn. */
  #left = 0;
  /** What is being served, while that lasts. */
  #current: Caller | undefined;
  /** Follows calls that hold resources. It slows every promise of the process, so it is on only while runs need it. */
  #holders: AsyncLocalStorage<Caller> | undefined;
  /** Tasks and functions that need no following, since they have returned something other than a promise. */
  readonly #synchronous = new WeakSet<object>();
  /** Counts the calls that returned a promise. After each, microtasks get to run before the next call starts. */
  #promises = 0;
  #yielded = false;

  constructor(driver: Driver) {
    this.#driver = driver;
    this.#scheduler = driver.scheduler;
    this.#slice = new TimeSlice(driver.clock, () => driver.pump());
  }

  /** The call whose code is running, as far as can be told. */
  get caller(): Caller | undefined {
    return this.#current ?? this.#holders?.getStore();
  }

  /** Lets the event loop turn, if it is time. For work in the calling thread that calls no node. */
  breathe(): Promise<void> | undefined {
    if (!this.#slice.paused && this.#slice.check(false, false)) return undefined;
    return new Promise((resolve) => this.#driver.clock.setTimer(0, resolve));
  }

  /** No run is left. */
  rest(): void {
    this.#holders?.disable();
    this.#lastCallee = undefined;
  }

  /** Runs some nodes of the run whose turn it is. Says whether it is worth calling again. */
  takeTurn(): boolean {
    const { main } = this.#scheduler;
    if (this.#yielded) return this.#goOnLater();
    if (this.#slice.paused) return false;
    if (main.granted.size > 0) {
      const attempt = main.granted.shift();
      if (attempt.position >= 0) executionOf(attempt.run).inScope(() => this.#launch(attempt));
      return true;
    }
    const line = main.nextLine();
    if (line === undefined) return false;
    executionOf(line.run).inScope(() => this.#serve(line));
    main.endTurn(line);
    return true;
  }

  /** A promise that is settled already then ends its node first, so its value is consumed before another is made. */
  #goOnLater(): false {
    const promises = this.#promises;
    this.#yielded = false;
    if (this.#scheduler.main.hasWork) void RESOLVED.then(() => promises === this.#promises && this.#driver.pump());
    return false;
  }

  #serve(first: Line): void {
    const { main } = this.#scheduler;
    const { run } = first;
    const { periodic } = executionOf(run);
    this.#left = TURN;
    for (let line: Line | undefined = first; line?.run === run; line = main.nextLine()) {
      if (!this.#mayCall(run, line.first, periodic)) return;
      if (line.gate.plain && run.observer === undefined) {
        this.#current = line;
        this.#callPlain(line, periodic);
        this.#current = undefined;
      } else {
        const attempt = main.take(line);
        if (attempt !== undefined) this.#launch(attempt);
      }
      if (this.#driver.inbox.size > 0 || this.#yielded || this.#scheduler.stirred) return;
    }
  }

  /** Whether the run's turn and the time slice allow one more call. */
  #mayCall(run: Run, cell: number, periodic: boolean): boolean {
    const slice = this.#slice;
    const callee = periodic ? run : run.program.view.table.callees[cell];
    const alike = callee === this.#lastCallee;
    if (this.#left-- <= 0 || slice.paused) return false;
    if (alike && --slice.credit > 0) return true;
    this.#lastCallee = callee;
    return slice.check(this.#scheduler.batches.size > 0, alike);
  }

  /** Calls the line's first node, and goes on for as long as calls return at once and nothing else could come first. */
  #callPlain(line: Line, periodic: boolean): void {
    const { main, flow } = this.#scheduler;
    const { inbox } = this.#driver;
    const { run } = line;
    for (let cell = main.takePlain(line); cell !== NO_CELL;) {
      const context = new MainContext(run, cell);
      let value: unknown;
      try {
        value = callNode(run, cell, context);
        if (isThenable(value)) return this.#follow(this.#attemptOf(run, cell, context), value, NaN);
      } catch (error) {
        return this.#end(this.#attemptOf(run, cell, context), false, error, NaN);
      }
      cell = main.succeedAndTake(line, cell, value);
      if (cell !== NO_CELL && (inbox.size > 0 || !this.#mayCall(run, cell, periodic)))
        return flow.enqueue(run, cell, false);
    }
  }

  #attemptOf(run: Run, cell: number, context: MainContext): Attempt {
    const attempt = this.#scheduler.main.attemptOf(run, cell);
    MainContext.attach(context, attempt);
    return attempt;
  }

  #launch(attempt: Attempt): void {
    const { run, cells } = attempt;
    const { task } = run.kindOf(cells[0]);
    attempt.launched = true;
    MainContext.attach(new MainContext(run, cells[0]), attempt);
    this.#scheduler.endings.announce(attempt, 0);
    if (task === undefined || this.states.isReady(task)) return this.#call(attempt, task);
    const call = (): void => {
      if (attempt.cancelled !== undefined || attempt.firstLive < 0) this.#scheduler.endings.retire(attempt);
      else executionOf(run).inScope(() => this.#call(attempt, task));
    };
    this.#scheduler.commands.whenSettled(this.states.setUp(task), call, (error) =>
      this.#end(attempt, false, error, NaN),
    );
  }

  #call(attempt: Attempt, task: Task | undefined): void {
    const { run, cells } = attempt;
    const context = attempt.context as MainContext;
    const started = run.observer === undefined && !attempt.grouped ? NaN : this.#driver.clock.now();
    const invoke = (): unknown => (attempt.grouped ? callGroup(attempt, task!) : callNode(run, cells[0], context));
    const callee = run.program.view.table.callees[cells[0] & run.mask]!;
    const follows = attempt.hold?.cost !== undefined && asyncHooks !== undefined && !this.#synchronous.has(callee);
    let value: unknown;
    let promised = false;
    let ok = true;
    this.#current = attempt;
    try {
      value = follows ? (this.#holders ??= new asyncHooks!.AsyncLocalStorage()).run(attempt, invoke) : invoke();
      promised = isThenable(value);
      if (follows && !promised) this.#synchronous.add(callee);
    } catch (error) {
      value = error;
      ok = false;
    }
    this.#current = undefined;
    if (!promised) return this.#end(attempt, ok, value, started);
    this.#scheduler.deadlines.watchLocal(attempt);
    this.#follow(attempt, value, started);
  }

  #follow(attempt: Attempt, promise: unknown, started: number): void {
    this.#promises++;
    this.#yielded = true;
    Promise.resolve(promise).then(
      (value) => this.#driver.post(() => this.#end(attempt, true, value, started)),
      (error: unknown) => this.#driver.post(() => this.#end(attempt, false, error, started)),
    );
  }

  #end(attempt: Attempt, ok: boolean, outcome: unknown, started: number): void {
    const { endings } = this.#scheduler;
    const { clock } = this.#driver;
    const duration = Number.isNaN(started) ? undefined : clock.now() - started;
    for (let call = 0; call < attempt.cells.length; call++) {
      const value = ok && attempt.grouped ? (outcome as unknown[])[call] : outcome;
      const measures: Measures | undefined = attempt.runOf(call).observer && {
        duration,
        startedAt: duration === undefined ? undefined : clock.timeOrigin + started,
        size: sizeOf(value),
      };
      if (!ok || (attempt.grouped && value instanceof Error)) endings.fail(attempt, call, value, measures);
      else endings.succeed(attempt, call, value, measures);
    }
    endings.retire(attempt);
  }
}

function callNode(run: Run, cell: number, context: MainContext): unknown {
  const { view } = run.program;
  const node = cell & run.mask;
  const callee = view.table.callees[node]!;
  return applyTo(
    (typeof callee === 'function' ? callee : callee.run) as Callable,
    context,
    view,
    node,
    run.values,
    cell - node,
  );
}

/** A result for each call of the attempt, also for those that were withdrawn while the task was being set up. */
function callGroup(attempt: Attempt, task: Task): unknown {
  const { cells } = attempt;
  const live = [...cells.keys()].filter((call) => cells[call] !== SETTLED);
  const calls = live.map((call) => {
    const run = attempt.runOf(call);
    const node = cells[call] & run.mask;
    return bindArguments(run.program.view, node, run.values, cells[call] - node)[0];
  });
  const spread = (returned: unknown): unknown[] => {
    const results: unknown[] = [];
    checkGroupResults(task.name, live.length, returned).forEach((result, index) => (results[live[index]] = result));
    return results;
  };
  const returned = (task.run as Callable).call(attempt.context, calls);
  return isThenable(returned) ? Promise.resolve(returned).then(spread) : spread(returned);
}
