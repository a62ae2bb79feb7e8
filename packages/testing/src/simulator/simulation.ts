import { Engine, type Allocator, type DagwrightError, type NodeStatus, type ResourceTracker } from 'dagwright/core';
import { optimize } from 'dagwright/optimizers';
import { show } from '../contracts/run-contract.js';
import { AdmissionRules } from './checks/admission-rules.js';
import { CallMonitor } from './checks/call-monitor.js';
import { checkNoIdleRoom } from './checks/idle-room.js';
import { LookSchedule } from './checks/look-schedule.js';
import { ScriptedFailure } from './checks/scripted-failure.js';
import { isGraceOver, wasInCircle } from './checks/wait-circles.js';
import type { Environment } from './environment/environment.js';
import type { NodeHistory, RunHistory } from './history.js';
import { AuditedTracker } from './plugins/audited-tracker.js';
import { createOptimizer } from './plugins/create-optimizer.js';
import { delayedAllocator } from './plugins/delayed-allocator.js';
import { SimulatedStore } from './plugins/simulated-store.js';
import { SimulatedTransport } from './plugins/simulated-transport.js';
import { buildGraphs } from './workload/build-graphs.js';
import { Callers } from './workload/callers.js';
import { MainSetups } from './workload/main-setups.js';
import { Questions } from './workload/questions.js';
import type { StartNested } from './workload/start-nested.js';

/** All are far beyond what any scenario needs. */
const LONGEST_SILENCE = 60_000;
const LONGEST_VIRTUAL_TIME = 3_600_000;
const MOST_EVENTS = 1_000_000;

/** Makes the engine check its scheduler's invariants after every event, and report those that are broken. */
const AUDIT = Symbol.for('dagwright.audit');
type Audited = { readonly [AUDIT]?: (report: (violation: string) => void) => void };

/** One scenario, played on a real engine. */
export class Simulation {
  readonly #env: Environment;
  readonly #allocator: Allocator;
  readonly #monitor: CallMonitor;
  readonly #tracker: AuditedTracker;
  readonly #transport: SimulatedTransport;
  readonly #store: SimulatedStore | undefined;
  readonly #setups: MainSetups;
  readonly #engine: Engine;
  readonly #callers: Callers;
  readonly #looks = new LookSchedule();

  constructor(env: Environment, allocator: Allocator, tracker: ResourceTracker) {
    const { scenario } = env;
    const startNested: StartNested = (...args) => this.#callers.startNested(...args);
    const monitor = new CallMonitor(env);
    const questions = new Questions(env, startNested);
    this.#env = env;
    this.#allocator = allocator;
    this.#monitor = monitor;
    this.#tracker = new AuditedTracker(env, monitor, tracker);
    this.#transport = new SimulatedTransport(env, monitor, questions);
    this.#store = scenario.store && new SimulatedStore(env, scenario.store);
    this.#setups = new MainSetups(env, monitor.running);
    this.#engine = this.#createEngine();
    this.#callers = new Callers(env, {
      engine: this.#engine,
      graphs: buildGraphs(env, { monitor, questions, setups: this.#setups, startNested }),
      monitor,
      questions,
      admission: new AdmissionRules(env),
      transport: this.#transport,
      hasCause: (run, error) => this.#hasCause(run, error),
    });
  }

  /** Leaves any fault in the log. */
  async play(): Promise<void> {
    const { scenario, clock, log } = this.#env;
    const { runs, close } = scenario;
    const callers = this.#callers;
    for (const script of runs) clock.at(script.at, () => callers.start(script));
    if (close !== undefined) clock.at(close.at, () => callers.close(close.drain));
    try {
      await this.#runOut(() => `A run never ended. Its nodes: ${show(this.#engine.status())}`);
      log.ensure(this.#transport.kept.length === 0, () => 'A value was left on a worker after every run had ended.');
      callers.close(0);
      await this.#runOut(() => 'The engine never closed.');
      this.#setups.checkAllTornDown();
      this.#store?.checkAllClosed();
      clock.waitFor(this.#tracker.checkAllReleased(), "The tracker's available()");
      await clock.advance();
    } finally {
      await this.#abandon();
    }
  }

  #createEngine(): Engine {
    const env = this.#env;
    const { scenario, clock, log } = env;
    const options = {
      clock,
      resources: scenario.capacities.local,
      transports: scenario.workers.length === 0 ? [] : [this.#transport],
      // The engine treats a tracker that it was handed as shared, and its default one as its own.
      tracker: scenario.tracker.foreignClaims.length === 0 ? undefined : this.#tracker,
      store: this.#store,
      optimizer: createOptimizer(env),
      maxRuns: scenario.maxRuns,
    };
    const engine = new Engine(options, {
      resources: () => ({}),
      allocator: () => delayedAllocator(env, this.#allocator),
      tracker: () => this.#tracker,
      devices: async () => [],
      optimize: async (graph, optimizer, estimator) => optimize(graph, optimizer, { estimator }),
    });
    engine.on('warning', (warning) => this.#checkWarning(warning));
    (engine as Audited)[AUDIT]?.((violation) =>
      log.ensure(false, () => `The scheduler broke an invariant: ${violation}`),
    );
    return engine;
  }

  /** Until nothing is left to happen. */
  async #runOut(hang: () => string): Promise<void> {
    const { scenario, clock, log } = this.#env;
    const onSettled = (): void => this.#lookForIdleRoom();
    let [logged, silentSteps] = [log.length, 0];
    while (log.fault === undefined && (await clock.advance(onSettled))) {
      silentSteps = log.length === logged ? silentSteps + 1 : 0;
      logged = log.length;
      const isWaiting = this.#callers.unfinished > 0;
      const longestSilence = (isWaiting ? scenario.longestWait : undefined) ?? LONGEST_SILENCE;
      const isEndless =
        Math.max(logged, silentSteps) > MOST_EVENTS ||
        clock.now() > LONGEST_VIRTUAL_TIME ||
        log.silentFor > longestSilence;
      log.ensure(!isEndless, isWaiting ? hang : () => 'The engine has timers that never end.');
    }
    log.ensure(this.#callers.unfinished === 0, hang);
  }

  /** After a fault the engine may still have runs, which would keep the process alive. */
  async #abandon(): Promise<void> {
    const { clock, log } = this.#env;
    if (log.fault !== undefined) {
      this.#callers.close(0);
      for (let events = 0; events < MOST_EVENTS / 100 && (await clock.advance()); events++);
    }
    clock.waitFor(this.#tracker.clear(), "The tracker's unregister() or close()");
    await clock.advance();
  }

  #lookForIdleRoom(): void {
    const { clock, log } = this.#env;
    if (clock.quietFor === 0 || this.#callers.unfinished === 0 || !this.#looks.isDue(log.length)) return;
    const statuses = this.#engine.status();
    this.#looks.lookedAt(statuses.length);
    const nodeOf = ({ run, item = 0, node }: NodeStatus): NodeHistory | undefined =>
      this.#callers.runs.get(run)!.evaluations[item].find(node);
    const isCall = (status: NodeStatus): boolean => {
      const node = nodeOf(status);
      return node !== undefined && node.script.expansion === undefined;
    };
    const ready = statuses
      .filter((status) => status.state === 'ready' && isCall(status))
      .map((status) => ({ status, node: nodeOf(status)! }));
    if (ready.length === 0) return;
    const allocator = this.#allocator;
    checkNoIdleRoom(this.#env, {
      ready,
      running: [...this.#monitor.running],
      batches: this.#transport.openBatches,
      tellsWhatIsSetAside: AUDIT in this.#engine,
      isSettingUp: this.#setups.isBusy || statuses.some((status) => status.state === 'running' && !isCall(status)),
      isSteered: allocator.place !== undefined || allocator.plan !== undefined || this.#transport.hasKeptValues,
      unclaimed: (machine) => this.#tracker.unclaimed(machine),
    });
  }

  #checkWarning({ code, cause, message }: DagwrightError): void {
    const isScripted = cause instanceof ScriptedFailure;
    if (isScripted && code === 'PLUGIN_FAULT') this.#setups.unreportedFailures--;
    this.#env.log.ensure(isScripted, () => `The engine warned: ${message}`);
  }

  #hasCause(run: RunHistory, { code, message }: DagwrightError): boolean {
    const [store, monitor] = [this.#store, this.#monitor];
    if (code === 'STORE_FAILED') return store !== undefined && store.failedAt >= run.beganAt;
    if (code === 'JOB_LOCKED') return store !== undefined && store.lockedAt >= run.beganAt;
    if (code !== 'UNSATISFIABLE') return false;
    if (!message.includes('nested runs')) return this.#transport.hasShrunk || monitor.hasStuckCall;
    const query = {
      scenario: this.#env.scenario,
      nestedRuns: this.#callers.nestedRuns,
      isPlaced: this.#allocator.place !== undefined,
      haveWorkersChanged: monitor.haveWorkersChanged,
    };
    const namesNode = /\bn\d+\b/.test(message);
    return (
      namesNode && run.parent !== undefined && wasInCircle(run, query) && isGraceOver(this.#env.clock.now(), query)
    );
  }
}
