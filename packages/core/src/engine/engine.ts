import { checkOptions } from '../base/check-options.js';
import { DagwrightError, type RaisedError } from '../base/dagwright-error.js';
import { quote } from '../base/describe.js';
import { suggest } from '../base/suggest.js';
import type { Callable } from '../graph/arguments.js';
import type { Callee } from '../graph/expansion.js';
import type { GraphView } from '../graph/graph-view.js';
import { Graph, viewOf } from '../graph/graph.js';
import { isTask, type TaskContext } from '../graph/task.js';
import type { Mapper } from '../features/map/mapper.js';
import type { MapInputs, MapOptions, MapOutput, MapResult } from '../features/map/signature.js';
import type { ReducedResult, ReduceOptions } from '../features/map/signature.js';
import { programOfEach } from '../program/independent-calls.js';
import { copyInputs } from '../program/input-reader.js';
import type { Program } from '../program/program.js';
import type { Device } from '../plugins/device.js';
import type { Store } from '../plugins/store.js';
import { readLimits } from '../resources/limit-settings.js';
import { checkResources, NOTHING, type Resources } from '../resources/resources.js';
import type { JobSummary, StoredJob } from '../features/store/index.js';
import { keepAlive } from '../base/clock.js';
import { Plugins } from './compose.js';
import { Driver } from '../driver/driver.js';
import { announce, GuardedEmitter, SilentEmitter } from './events.js';
import { CALL_RULES, CLOSE_RULES, EACH_RULES, ENGINE_RULES, RUN_RULES, STREAM_RULES } from './options.js';
import type { CallOptions, EachOptions, EachOptionsFor } from './options.js';
import type { CloseOptions, EngineDefaults, EngineOptions, Inputs, RunOptions, StreamOptions } from './options.js';
import type { RunResult } from '../base/run-result.js';
import { Admission } from './runs/admission.js';
import { checkDirectCallee, listOf, programOfCall, refuseNodes, rethrowFailure } from './runs/direct-calls.js';
import { FrameResult } from './runs/frame-result.js';
import { Execution, type ExecutionHost } from './runs/execution.js';
import { Expander } from './runs/expander.js';
import { Preparer } from './runs/preparer.js';
import { StartedRun, type RunHandle } from './runs/run-handle.js';
import { startRun, type GraphSubject, type RunStart } from './runs/start-run.js';
import { warmUp } from './runs/warm-up.js';
import { Startup } from './startup.js';
import { waitingWorkOf } from './waiting-work.js';
import { limitsOf, machinesOf, nodesOf, tenantsOf } from './status.js';
import type { LimitStatus, MachineStatus, NodeStatus, TenantStatus } from './status.js';
import { tenantLookup } from './tenants.js';
import { ItemStream } from './streams/item-stream.js';
import type { StreamItem } from './streams/item-window.js';
import { checkSource, type Source } from './streams/source.js';
import { planStream } from './streams/stream-plan.js';

const NO_OPTIONS: RunOptions = {};
/** The number of a run that the engine makes for itself. */
const UNSEEN = 0;

/** Runs graphs. Any number of runs share its workers and resources. `createEngine` makes one. */
export class Engine extends GuardedEmitter implements AsyncDisposable {
  readonly #driver: Driver;
  readonly #host: ExecutionHost;
  readonly #plugins: Plugins;
  readonly #defaults: EngineDefaults;
  readonly #startup: Startup;
  readonly #preparer: Preparer;
  readonly #admission: Admission;
  #count = 0;
  #expander: Expander | undefined;
  #mapper: Promise<Mapper> | undefined;
  #warming: Promise<unknown> | undefined;
  #closing: Promise<void> | undefined;

  constructor(options: EngineOptions, defaults: EngineDefaults) {
    super();
    checkOptions('createEngine()', options, ENGINE_RULES);
    const given =
      options.resources === undefined ? NOTHING : checkResources('The engine\'s "resources"', options.resources);
    const limits = readLimits('The engine\'s "limits"', options.limits ?? {});
    const settingsOf = tenantLookup(options.tenants);
    const plugins = new Plugins(options, defaults);
    const detected: Record<string, number> = { ...defaults.resources() };
    for (const [name, amount] of (plugins.devices ?? []).flatMap(({ resources }) => Object.entries(resources ?? {}))) {
      detected[name] = Math.max(detected[name] ?? 0, amount);
    }
    refuseSameNames(limits.keys(), { ...detected, ...given });
    this.#defaults = defaults;
    this.#plugins = plugins;
    this.#driver = new Driver(
      plugins,
      { ...options, limits },
      {
        joined: (worker, machine) => this.emit('worker:join', { worker, machine }),
        lost: (worker, machine, reason) => this.emit('worker:lost', { worker, machine, reason }),
        waiting: () => waitingWorkOf(this.#admission.executions),
        warn: (error) => announce(this, 'warning', error),
        expand: (run, cell) => (this.#expander ??= new Expander(this.#driver, plugins.allocator)).expand(run, cell),
      },
    );
    this.#host = { driver: this.#driver, settingsOf };
    this.#startup = new Startup(this.#driver, detected, given);
    this.#preparer = new Preparer(this.#driver, plugins, this.#startup, defaults);
    this.#admission = new Admission(this.#driver, options.maxRuns ?? Infinity);
  }

  /** Runs what the outputs need. Rejects with a DagwrightError. */
  run(graph: Graph, options: RunOptions = NO_OPTIONS): Promise<RunResult> {
    return this.#run(graph, options, false);
  }

  /** Starts a run, and gives the way to follow and cancel it. Throws at once if its options are wrong or it is not let in. */
  start(graph: Graph, options: RunOptions = NO_OPTIONS): RunHandle {
    const { subject, settled } = this.#check('engine.start()', graph, options);
    const execution = new Execution(++this.#count, this.#host, this, settled);
    return new StartedRun(execution, this.#admit(subject, settled, false, execution), subject.view);
  }

  /** Calls one task where a node of it would run. Rejects with what it threw, or with a DagwrightError. */
  call<Args extends unknown[], Result>(
    task: Callable<Args, Result>,
    ...rest: [] extends Args
      ? [args?: NoInfer<Readonly<Args>>, options?: CallOptions]
      : [args: NoInfer<Readonly<Args>>, options?: CallOptions]
  ): Promise<Awaited<Result>>;
  call(task: Callable<unknown[], unknown>, args: readonly unknown[] = [], options?: CallOptions): Promise<unknown> {
    try {
      if (options !== undefined) checkOptions('engine.call()', options, CALL_RULES);
      const program = programOfCall(task as Callee, args);
      return this.#start(program, { ...options, inputs: [...args] }, false).then(
        (result) => FrameResult.valuesOf(result)[program.outputs[0]],
        rethrowFailure,
      );
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  /** Calls a task for each item, side by side, and gives the values in order. Rejects as `run` does. */
  each<Item, Result>(
    run: (this: TaskContext, item: NoInfer<Item>) => Result,
    items: Iterable<Item> | AsyncIterable<Item>,
    options?: EachOptions<[]>,
  ): Promise<Awaited<Result>[]>;
  each<Args extends unknown[], Result>(
    task: Callable<Args, Result>,
    items: NoInfer<Iterable<Args[0]> | AsyncIterable<Args[0]>>,
    ...options: NoInfer<EachOptionsFor<Args>>
  ): Promise<Awaited<Result>[]>;
  async each(task: Callable<unknown[], unknown>, items: unknown, options: EachOptions = {}): Promise<unknown[]> {
    checkDirectCallee('engine.each()', task);
    checkOptions('engine.each()', options, EACH_RULES);
    const { with: rest = [], ...runOptions } = options;
    const list = listOf(items, () => [this.#admission.closing, ...(options.signal ? [options.signal] : [])]);
    const all = list instanceof Promise ? await list : list;
    for (const values of [all, rest]) refuseNodes('engine.each()', values);
    const graph = Graph.ofEach(task as Callee, all, rest);
    return FrameResult.valuesOf(await this.#start(programOfEach(graph.view()), runOptions, false));
  }

  /** Runs the graph for each `inputs` object of the source. Nodes that depend on no input run once. */
  stream<Item extends Inputs>(
    graph: Graph,
    source: Source<Item>,
    options: StreamOptions = {},
  ): AsyncIterableIterator<StreamItem<Item, RaisedError>> & AsyncDisposable {
    checkOptions('engine.stream()', options, STREAM_RULES);
    checkSource(source);
    const view = viewOf(graph, 'engine.stream()');
    const execution = new Execution(++this.#count, this.#host, this, options);
    return new ItemStream(execution, this.#admission, source, options.ordered !== false, async () => {
      const program = await this.#preparer.programOf(execution, graph, view, options.outputs);
      return planStream(execution, this.#preparer, program, options);
    });
  }

  /** Computes a node for many rows of inputs. Numeric tasks run on the engine's devices, and others are called for each row. */
  map<Output extends MapOutput>(
    graph: Graph,
    output: Output,
    inputs: MapInputs,
    options: ReduceOptions,
  ): Promise<ReducedResult<Output>>;
  map<Output extends MapOutput>(
    graph: Graph,
    output: Output,
    inputs: MapInputs,
    options?: MapOptions,
  ): Promise<MapResult<Output>>;
  async map(graph: Graph, output: MapOutput, inputs: MapInputs, options?: MapOptions): Promise<unknown> {
    if (isTask(graph) || typeof graph === 'function') {
      const message =
        'engine.map() takes a Graph of numeric tasks. To call one task for each item, use engine.each(task, items).';
      throw new DagwrightError('INVALID_ARGUMENT', message);
    }
    this.#admission.checkOpen(this.#driver.nesting.caller !== undefined);
    const mapping = this.#whileAlive(async () => {
      await this.#startup.register();
      return (await (this.#mapper ??= this.#loadMapper())).map(graph, output, inputs, options);
    });
    return this.#admission.span(mapping);
  }

  /** What the store has recorded of a run with this `resume`. Rejects with UNKNOWN_JOB. */
  async job(name: string): Promise<StoredJob> {
    const store = this.#store('engine.job()');
    return this.#whileAlive(async () => (await loadJobs()).readJob(store, name));
  }

  /** The jobs in the store, in the order of their names. */
  async jobs(): Promise<JobSummary[]> {
    const store = this.#store('engine.jobs()');
    return this.#whileAlive(async () => (await loadJobs()).listJobs(store));
  }

  /** Forgets a job, so that its name can be used again. Rejects with JOB_LOCKED while it runs. */
  async deleteJob(name: string): Promise<void> {
    const store = this.#store('engine.deleteJob()');
    return this.#whileAlive(async () => (await loadJobs()).deleteJob(store, name));
  }

  /** Resolves when the first workers have joined and are warm, or rejects with why they cannot join. Runs need no call of this. */
  ready(): Promise<void> {
    return this.#whileAlive(async () => {
      await Promise.all([this.#startup.register(), this.#startup.connected]);
      const { failure } = this.#driver.transports;
      if (failure !== undefined) throw failure;
      await (this.#warming ??= this.#warmUp());
    });
  }

  /** Each unfinished node's state and, if it waits, the reason. */
  status(): NodeStatus[] {
    return this.#executions.flatMap(nodesOf);
  }

  /** The tenants that have runs, with counts of what those do. */
  tenants(): TenantStatus[] {
    return tenantsOf(this.#executions);
  }

  limits(): LimitStatus[] {
    return limitsOf(this.#driver.scheduler.directory);
  }

  /**
   * Changes these resources of `local`, or limits of these names, and leaves the others. For a rate, the number is the
   * count in its window. Nothing is interrupted: it resolves when no more is held than there is.
   */
  async setResources(resources: Resources): Promise<void> {
    const amounts = checkResources('The argument of engine.setResources()', resources);
    const driver = this.#driver;
    this.#admission.checkOpen(false);
    return this.#whileAlive(async () => {
      await this.#startup.register();
      warnOfSlips(driver, Object.keys(amounts));
      await driver.shrinking.until(await driver.tracker.setResources(amounts));
    });
  }

  /** Each machine, with its workers and what is left of its resources. */
  machines(): MachineStatus[] {
    // A synchronous call that asks must find its own cost taken, which is otherwise counted only if the call goes on.
    this.#driver.scheduler.main.claim();
    return machinesOf(this.#driver.scheduler.directory);
  }

  /** Cancels the runs, tears down the tasks' states, and closes the plugins that are the engine's. Twice is harmless. */
  async close(options: CloseOptions = {}): Promise<void> {
    checkOptions('engine.close()', options, CLOSE_RULES);
    const { drain = 0 } = options;
    if (this.#closing !== undefined && drain === 0) this.#admission.cancel();
    return (this.#closing ??= this.#whileAlive(() => this.#close(drain)));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal For the simulator: `report` hears of each of the scheduler's invariants that an event breaks. */
  [Symbol.for('dagwright.audit')](report: (problem: string) => void): void {
    this.#driver.scheduler.audit = report;
  }

  protected override listenerAdded(): void {
    for (const execution of this.#admission.executions) execution.observe();
  }

  get #executions(): Execution[] {
    return this.#admission.executions.filter(({ id }) => id !== UNSEEN);
  }

  #check(user: string, graph: Graph, options: RunOptions): { subject: GraphSubject; settled: RunOptions } {
    if (options !== NO_OPTIONS) checkOptions(user, options, RUN_RULES);
    const view = viewOf(graph, user);
    const settled = options === NO_OPTIONS ? options : snapshot(view, options);
    if (options.resume !== undefined) this.#store('The option "resume"');
    if (options.onChange !== undefined && !('resume' in options)) {
      throw new DagwrightError('INVALID_ARGUMENT', 'The option "onChange" is for a job. Name that with "resume".');
    }
    return { subject: { graph, view }, settled };
  }

  /** `inner` is for work on behalf of something that was let in before. */
  #run(graph: Graph, options: RunOptions, inner: boolean): Promise<RunResult> {
    try {
      const { subject, settled } = this.#check('engine.run()', graph, options);
      return this.#start(subject, settled, inner);
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  /** Throws if the run is not let in. */
  #start(
    subject: RunStart['subject'],
    options: RunOptions,
    inner: boolean,
    execution = new Execution(++this.#count, this.#host, this, options),
  ): Promise<RunResult> {
    const result = this.#admit(subject, options, inner, execution);
    return execution.caller === undefined ? result : execution.handOut(result, execution.caller);
  }

  #admit(subject: RunStart['subject'], options: RunOptions, inner: boolean, execution: Execution): Promise<RunResult> {
    this.#admission.enter(execution, inner || execution.caller !== undefined);
    return startRun({ execution, subject, options, preparer: this.#preparer, admission: this.#admission });
  }

  /** Only where no plugin of the user's would hear of it, and only until the first real run. */
  async #warmUp(): Promise<void> {
    const { transports, allocator, store } = this.#plugins;
    const name = transports.length === 1 ? transports[0].regionScheduler?.trivialTask : undefined;
    if (name === undefined || (store ?? allocator.plan ?? allocator.place) !== undefined) return;
    const run = (program: Program): Promise<unknown> =>
      this.#start(program, NO_OPTIONS, true, new Execution(UNSEEN, this.#host, new SilentEmitter(), NO_OPTIONS));
    // Whatever stops it will stop a real run too, which then says why.
    await warmUp(name, run, () => this.#count === 0 && this.#closing === undefined).catch(() => undefined);
  }

  async #close(drain: number): Promise<void> {
    const driver = this.#driver;
    await this.#admission.close(drain);
    await (await this.#mapper?.catch(() => undefined))?.close();
    const errors = await driver.main.states.tearDown(driver.clock);
    driver.shrinking.close();
    driver.nesting.switchOff();
    await driver.tracker.settled();
    driver.transports.close();
    driver.tracker.close();
    for (const error of [...errors, ...(await this.#plugins.close())]) driver.warn(error);
  }

  async #loadMapper(): Promise<Mapper> {
    const { Mapper } = await import('../features/map/mapper.js');
    const plugins = this.#plugins;
    const { scheduler } = this.#driver;
    let devices: Promise<readonly Device[]> | undefined;
    const loadDevices = async (): Promise<readonly Device[]> =>
      plugins.devices ?? (await this.#defaults.devices()).map((device) => plugins.own('Device', device));
    return new Mapper({
      devices: () => (devices ??= loadDevices()),
      get capacity() {
        return scheduler.directory.local.capacity;
      },
      run: (graph, signal, inputs) => this.#run(graph, { signal, inputs }, true),
    });
  }

  #store(user: string): Store {
    const { store } = this.#plugins;
    if (store !== undefined) return store;
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `${user} needs a store. Give the engine one: { store: fileStore('.cache') }.`,
    );
  }

  async #whileAlive<Value>(work: () => Promise<Value>): Promise<Value> {
    keepAlive.hold();
    try {
      return await work();
    } finally {
      keepAlive.release();
    }
  }
}

function loadJobs(): Promise<typeof import('../features/store/jobs/jobs.js')> {
  return import('../features/store/jobs/jobs.js');
}

/** A new name adds a resource. One that is nearly a limit's was likelier meant to change that. */
function warnOfSlips(driver: Driver, names: readonly string[]): void {
  const { local, limits } = driver.scheduler.directory;
  const known = limits.ofEngine.map(({ name }) => name);
  const usual = ['cpu', 'gpu', 'memory', ...Object.keys(local.capacityWithLimits)];
  for (const name of names.filter((each) => !usual.includes(each))) {
    const hint = suggest(name, known);
    const message = `engine.setResources() adds ${quote(name)} to this machine, and changes no limit.${hint}`;
    if (hint !== '') driver.warn(new DagwrightError('INVALID_ARGUMENT', message));
  }
}

function refuseSameNames(limits: Iterable<string>, resources: Resources): void {
  const name = [...limits].find((each) => Object.hasOwn(resources, each));
  if (name === undefined) return;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `The limit ${quote(name)} has the name of one of this machine's resources. Give it a name of its own, and put both in costs.`,
  );
}

/** Copies them: the caller may reuse its objects for the next run before this one has started. */
function snapshot(view: GraphView, options: RunOptions): RunOptions {
  const { inputs } = options;
  // Only a plain object is copied: another's members may be getters of its class.
  const isPlain = inputs !== undefined && Object.getPrototypeOf(inputs) === Object.prototype;
  return isPlain ? { ...options, inputs: copyInputs(view, inputs) } : { ...options };
}
