import { DagwrightError } from '../../base/dagwright-error.js';
import { describe } from '../../base/describe.js';
import type { GraphView } from '../../graph/graph-view.js';
import type { Graph } from '../../graph/graph.js';
import { inSlices } from '../../base/in-slices.js';
import type { Awaitable } from '../../base/awaitable.js';
import { pluginFault } from '../../plugins/plugin-fault.js';
import { buildProgram } from '../../program/build-program.js';
import type { Program } from '../../program/program.js';
import { MAIN } from '../../scheduler/workers/worker.js';
import type { StoreSession } from '../../features/store/store-session.js';
import type { Driver } from '../../driver/driver.js';
import { keepShapes } from '../keep-shapes.js';
import type { CommonOptions, EngineDefaults } from '../options.js';
import type { Startup } from '../startup.js';
import type { Execution } from './execution.js';

/** A larger graph's program is kept only once it has run twice, since most run once. */
const ALWAYS_KEPT = 1000;
const KEPT_FOR_EACH_GRAPH = 4;

interface Kept {
  /** The nodes, or how they were asked for. */
  readonly outputs: readonly number[] | 'all' | undefined;
  readonly program: Program;
}

/** All that happens between a call of `run` or `stream` and the scheduler. What it keeps goes when the graph does. */
export class Preparer {
  readonly #driver: Driver;
  readonly #startup: Startup;
  readonly #defaults: EngineDefaults;
  readonly #optimized = new WeakMap<GraphView, Promise<GraphView>>();
  readonly #programs = new WeakMap<GraphView, Kept[]>();

  constructor(driver: Driver, startup: Startup, defaults: EngineDefaults) {
    this.#driver = driver;
    this.#startup = startup;
    this.#defaults = defaults;
  }

  /** The view that runs: the graph's own, or the optimizer's. */
  optimize(graph: Graph, view: GraphView): Awaitable<GraphView> {
    const { optimizer, estimator } = this.#driver.plugins;
    if (optimizer === undefined || view.size < 2) return view;
    if (!this.#optimized.has(view)) {
      const optimized = this.#defaults.optimize(graph, optimizer, estimator).then(
        (rewritten) => rewritten.view(),
        (cause: unknown) => {
          if (cause instanceof DagwrightError) throw cause;
          throw pluginFault('Optimizer', optimizer, `threw: ${describe(cause)}`, cause);
        },
      );
      this.#optimized.set(view, optimized);
    }
    return this.#optimized.get(view)!;
  }

  program(view: GraphView, wanted: CommonOptions['outputs']): Awaitable<Program> {
    keepShapes();
    const outputs = typeof wanted === 'object' ? outputsOf(view, wanted) : wanted;
    const kept = this.#programs.get(view);
    const known = kept?.find((other) => areSame(other.outputs, outputs));
    if (known !== undefined) return known.program;
    this.#programs.set(view, kept ?? []);
    const keep = (program: Program): Program => {
      const list = this.#programs.get(view)!;
      if (kept !== undefined || view.size <= ALWAYS_KEPT) list.unshift({ outputs, program });
      list.length = Math.min(list.length, KEPT_FOR_EACH_GRAPH);
      return program;
    };
    const built = inSlices(buildProgram(view, typeof outputs === 'object' ? outputs : outputsOf(view, outputs)));
    return 'then' in built ? built.then(keep) : keep(built);
  }

  /** Waits until there are workers for every node, or throws why there are none. */
  findWorkers(execution: Execution, program: Program): Awaitable<void> {
    const isClear = this.#startup.isOver && this.#driver.scheduler.obstacle(program) === undefined;
    return isClear ? undefined : this.#awaitWorkers(execution, program).finally(() => (execution.held = undefined));
  }

  async openSession(execution: Execution, { view, outputs }: Program, resume?: string): Promise<StoreSession> {
    const { openSession } = await import('../../features/store/store-session.js');
    const driver = this.#driver;
    const store = driver.plugins.store!;
    return openSession({ store, view, outputs, resume, signal: execution.signal, warn: (error) => driver.warn(error) });
  }

  async #awaitWorkers(execution: Execution, program: Program): Promise<void> {
    const { scheduler, tracker, transports, clock } = this.#driver;
    const onMain = program.kinds.filter(({ needs }) =>
      needs.every(({ task, pin }) => task === undefined || pin === MAIN),
    );
    await execution.wait(this.#startup.register());
    // No worker that joins can help the part that runs in the calling thread.
    const local = scheduler.settings.hasTransports ? { ...program, kinds: onMain } : program;
    if (scheduler.obstacle(local) !== undefined) {
      await execution.wait(tracker.refresh(scheduler.roster.local));
      const obstacle = scheduler.obstacle(local);
      if (obstacle !== undefined) throw obstacle;
    }
    if (onMain.length === program.kinds.length) return;
    execution.held = { program, reason: 'the workers are starting' };
    await execution.wait(this.#startup.connected);
    if (scheduler.obstacle(program) !== undefined) await execution.wait(tracker.refresh(scheduler.roster.local));
    const start = clock.now();
    for (let obstacle; (obstacle = scheduler.obstacle(program)) !== undefined;) {
      if (obstacle.code !== 'UNSATISFIABLE') throw obstacle;
      if (transports.failure !== undefined) throw transports.failure;
      const deadline = start + this.#driver.patience;
      execution.held = { program, reason: obstacle.message };
      if (clock.now() >= deadline) throw transports.explain(obstacle);
      const stops: (() => void)[] = [];
      const news = new Promise<void>((resolve) => {
        stops.push(transports.onJoin(resolve), clock.setTimer(deadline - clock.now(), resolve));
      });
      await Promise.resolve(execution.wait(news)).finally(() => stops.forEach((stop) => stop()));
    }
  }
}

function outputsOf(view: GraphView, wanted: CommonOptions['outputs']): number[] {
  if (wanted === undefined) return view.defaultOutputs();
  if (wanted === 'all') return Array.from({ length: view.size }, (_, node) => node);
  return wanted.map((node) => view.indexOf(node, 'The outputs include'));
}

function areSame(a: Kept['outputs'], b: Kept['outputs']): boolean {
  if (typeof a !== 'object' || typeof b !== 'object') return a === b;
  return a.length === b.length && a.every((node, index) => node === b[index]);
}
