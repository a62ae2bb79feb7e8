import type { Driver } from '../../driver/driver.js';
import type { StoreSession } from '../../features/store/store-session.js';
import type { GraphView } from '../../graph/graph-view.js';
import type { Graph } from '../../graph/graph.js';
import { programFor } from '../../program/program-cache.js';
import type { Program } from '../../program/program.js';
import { MAIN } from '../../scheduler/index.js';
import type { Plugins } from '../compose.js';
import type { CommonOptions, EngineDefaults, RunOptions } from '../options.js';
import type { Startup } from '../startup.js';
import type { Execution } from './execution.js';
import { Rewrites } from './rewrites.js';

/** All that happens between a call of `run` or `stream` and the scheduler. */
export class Preparer {
  readonly plugins: Plugins;
  readonly #driver: Driver;
  readonly #startup: Startup;
  readonly #rewrites: Rewrites | undefined;

  constructor(driver: Driver, plugins: Plugins, startup: Startup, defaults: EngineDefaults) {
    this.plugins = plugins;
    this.#driver = driver;
    this.#startup = startup;
    this.#rewrites = plugins.optimizer && new Rewrites(plugins.optimizer, plugins.estimator, defaults);
  }

  /** The program of the graph, or of what the optimizer makes of it. */
  programOf(
    execution: Execution,
    graph: Graph,
    view: GraphView,
    outputs: CommonOptions['outputs'],
  ): Program | Promise<Program> {
    const rewriting = view.size < 2 ? undefined : this.#rewrites?.of(graph, view);
    const program = rewriting?.then((rewritten) => programFor(rewritten, outputs)) ?? programFor(view, outputs);
    return program instanceof Promise || execution.aborted !== undefined ? execution.wait(program) : program;
  }

  /** Waits until there are workers for every node, or throws why there are none. */
  findWorkers(execution: Execution, program: Program): Promise<void> | undefined {
    const isClear = this.#startup.isOver && this.#driver.scheduler.obstacle(program) === undefined;
    return isClear
      ? undefined
      : this.#awaitWorkers(execution, program).finally(() => (execution.awaitingWorkers = undefined));
  }

  async openSession(execution: Execution, program: Program, options?: RunOptions): Promise<StoreSession> {
    const { openSession } = await import('../../features/store/store-session.js');
    const driver = this.#driver;
    const store = this.plugins.store!;
    const session = await openSession({
      store,
      program,
      engine: driver,
      requester: execution,
      resume: options?.resume,
      onChange: options?.onChange,
      signal: execution.signal,
      hearsMisses: () => execution.hears('node:miss'),
      warn: (error) => driver.warn(error),
    });
    execution.onNesting = () => session.reviewWaits();
    return session;
  }

  async #awaitWorkers(execution: Execution, program: Program): Promise<void> {
    const { scheduler, tracker, transports, clock } = this.#driver;
    const { local, hasTransports } = scheduler.directory;
    const onMain = program.requirements.filter((needs) =>
      needs.every(({ task, pin }) => task === undefined || pin === MAIN),
    );
    await execution.wait(this.#startup.register());
    // No worker that joins can help the part that runs in the calling thread.
    const part = hasTransports ? onMain : program.requirements;
    if (scheduler.obstacle(program, part) !== undefined) {
      await execution.wait(tracker.refresh(local));
      const obstacle = scheduler.obstacle(program, part);
      if (obstacle !== undefined) throw obstacle;
    }
    // Children may have nodes for workers.
    if (onMain.length === program.requirements.length && !program.grows) return;
    execution.awaitingWorkers = { program, reason: 'the workers are starting' };
    await execution.wait(this.#startup.connected);
    if (scheduler.obstacle(program) !== undefined) await execution.wait(tracker.refresh(local));
    let isOverdue = false;
    let wake: (() => void) | undefined;
    let stopTimer: (() => void) | undefined;
    const stopListening = transports.onJoin(() => wake?.());
    try {
      for (let obstacle; (obstacle = scheduler.obstacle(program)) !== undefined;) {
        if (transports.failure !== undefined) throw transports.failure;
        if (isOverdue || transports.patience === 0) throw transports.explain(obstacle);
        execution.awaitingWorkers = { program, reason: obstacle.message };
        transports.reviewQueues();
        stopTimer ??= clock.setTimer(transports.patience, () => {
          isOverdue = true;
          wake!();
        });
        await execution.wait(new Promise<void>((resolve) => (wake = resolve)));
      }
    } finally {
      stopListening();
      stopTimer?.();
    }
  }
}
