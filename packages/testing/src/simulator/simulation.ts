import { Engine, type Allocator, type DagwrightError, type NodeStatus, type ResourceTracker } from 'dagwright/core';
import { optimize } from 'dagwright/optimizers';
import { show } from '../contracts/run-contract.js';
import { AdmissionRules } from './checks/admission-rules.js';
import { CallMonitor } from './checks/call-monitor.js';
import { checkFacts } from './checks/check-facts.js';
import { Contest } from './checks/contest.js';
import { checkNoIdleRoom, type ReadyNode } from './checks/idle-room.js';
import { LookSchedule } from './checks/look-schedule.js';
import { ScriptedFailure } from './checks/scripted-failure.js';
import { checkInvariant, type Invariant } from './checks/user-invariant.js';
import { isGraceOver, wasInCircle } from './checks/wait-circles.js';
import type { Environment } from './environment/environment.js';
import type { NodeHistory, RunHistory } from './history.js';
import { AuditedTracker } from './plugins/audited-tracker.js';
import { createOptimizer } from './plugins/create-optimizer.js';
import { simulatedAllocator, type Placements } from './plugins/simulated-allocator.js';
import { SimulatedStore } from './plugins/simulated-store.js';
import { SimulatedTransport } from './plugins/simulated-transport.js';
import { allLimits } from './scenarios/limits.js';
import { buildGraphs } from './workload/build-graphs.js';
import { Callers } from './workload/callers.js';
import { MainSetups } from './workload/main-setups.js';
import { Questions } from './workload/questions.js';
import { Resizes } from './workload/resizes.js';
import type { StartNested } from './workload/start-nested.js';

/** All are far beyond what any scenario needs, but for the waits of its rates and groups. */
const LONGEST_SILENCE = 60_000;
const LONGEST_VIRTUAL_TIME = 3_600_000;
const MOST_EVENTS = 1_000_000;

/** Makes the engine check its scheduler's invariants after every event, and report those that are broken. */
const AUDIT = Symbol.for('dagwright.audit');
type Audited = { readonly [AUDIT]?: (report: (violation: string) => void) => void };

export interface Subjects {
  readonly allocator: Allocator;
  readonly tracker: ResourceTracker;
  readonly invariant: Invariant | undefined;
}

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
  readonly #resizes: Resizes;
  readonly #invariant: Invariant | undefined;
  readonly #looks = new LookSchedule();
  /** How many events there had been when the invariant last saw a quiet moment. */
  #eventsSeen = 0;

  constructor(env: Environment, { allocator, tracker, invariant }: Subjects) {
    const { scenario } = env;
    const startNested: StartNested = (...args) => this.#callers.startNested(...args);
    const monitor = new CallMonitor(env);
    const questions = new Questions(env, startNested);
    this.#env = env;
    this.#allocator = allocator;
    this.#invariant = invariant;
    this.#monitor = monitor;
    this.#tracker = new AuditedTracker(env, monitor, tracker);
    this.#transport = new SimulatedTransport(env, monitor, questions);
    this.#store = scenario.store && new SimulatedStore(env, scenario.store);
    this.#setups = new MainSetups(env, monitor.running);
    this.#engine = this.#createEngine();
    this.#resizes = new Resizes(env, this.#engine, monitor);
    this.#callers = new Callers(env, {
      engine: this.#engine,
      graphs: buildGraphs(env, { monitor, questions, setups: this.#setups, startNested }),
      monitor,
      questions,
      admission: new AdmissionRules(env),
      hasShrunk: () => this.#hasShrunk,
      hasCause: (run, error) => this.#hasCause(run, error),
    });
    if (invariant !== undefined) monitor.onStart.push((call) => this.#checkInvariant(invariant, call.nodes));
    // An allocator may tie a node to one worker, where it cannot compete for the others.
    if (scenario.isContest === true && !this.#hasSteeringAllocator) {
      const contest = new Contest(env, this.#callers.runs, () => this.#transport.openBatches.values());
      monitor.onStart.push((call) => contest.started(call, monitor.running.size));
    }
  }

  get #hasShrunk(): boolean {
    return this.#transport.hasShrunk || this.#resizes.hasShrunk;
  }

  get #hasSteeringAllocator(): boolean {
    return this.#allocator.place !== undefined || this.#allocator.plan !== undefined;
  }

  /** Leaves any fault in the log. */
  async play(): Promise<void> {
    const { scenario, clock, log } = this.#env;
    const { runs, close, resizes = [] } = scenario;
    const callers = this.#callers;
    for (const script of runs) clock.at(script.at, () => callers.start(script));
    if (close !== undefined) clock.at(close.at, () => callers.close(close.drain));
    for (const { at, resources } of resizes) clock.at(at, () => void this.#resizes.set(resources));
    try {
      await this.#runOut(() => `A run never ended. Its nodes: ${show(this.#engine.status())}`);
      log.ensure(this.#transport.kept.length === 0, () => 'A value was left on a worker after every run had ended.');
      this.#resizes.checkAllResolved();
      this.#transport.checkAllLeft();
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
    const { foreignClaims, hasReleaseAfter } = scenario.tracker;
    const options = {
      clock,
      resources: scenario.capacities.local,
      transports: scenario.workers.length === 0 ? [] : [this.#transport],
      // The engine treats a tracker that it was handed as shared, and its default one as its own.
      tracker: foreignClaims.length > 0 || hasReleaseAfter ? this.#tracker : undefined,
      store: this.#store,
      optimizer: createOptimizer(env),
      maxRuns: scenario.maxRuns,
      limits: scenario.limits,
      tenants: scenario.tenants,
    };
    const engine = new Engine(options, {
      resources: () => ({}),
      allocator: () => simulatedAllocator(env, this.#allocator, this.#placements()),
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

  #placements(): Placements {
    const runOf = (id: number): RunHistory | undefined => this.#callers.runs.get(id);
    const check: Placements['check'] = (node, workers) =>
      checkFacts(this.#env, node, workers, {
        run: runOf(node.run.id),
        monitor: this.#monitor,
        heldOn: (machine) => this.#tracker.heldOn(machine),
      });
    return {
      find: ({ run, id }) => runOf(run.id)?.evaluations[0].find(id),
      check: this.#env.scenario.tenants && check,
    };
  }

  /** Until nothing is left to happen. */
  async #runOut(hang: () => string): Promise<void> {
    const { scenario, clock, log } = this.#env;
    const onSettled = (): void => this.#onSettled();
    const waits = [...allLimits(scenario).map(({ per }) => per), ...scenario.tasks.map(({ group }) => group?.wait)];
    const longestPause = 2 * Math.max(0, ...waits.map((wait) => wait ?? 0));
    let [logged, silentSteps] = [log.length, 0];
    while (log.fault === undefined && (await clock.advance(onSettled))) {
      silentSteps = log.length === logged ? silentSteps + 1 : 0;
      logged = log.length;
      const isWaiting = this.#callers.unfinished > 0;
      const longestSilence = (isWaiting ? scenario.longestWait : undefined) ?? LONGEST_SILENCE + longestPause;
      const isEndless =
        Math.max(logged, silentSteps) > MOST_EVENTS ||
        clock.now() > LONGEST_VIRTUAL_TIME + longestPause * logged ||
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

  #onSettled(): void {
    const { clock, log } = this.#env;
    if (clock.quietFor === 0 || this.#callers.unfinished === 0) return;
    if (this.#invariant !== undefined && log.length > this.#eventsSeen) this.#checkInvariant(this.#invariant, []);
    this.#eventsSeen = log.length;
    if (this.#looks.isDue(log.length)) this.#lookForIdleRoom();
  }

  #checkInvariant(invariant: Invariant, starting: readonly NodeHistory[]): void {
    if (this.#env.log.fault !== undefined) return;
    const ready = this.#readyAmong(this.#engine.status()).filter(({ node }) => !starting.includes(node));
    checkInvariant(this.#env, invariant, { monitor: this.#monitor, nestedRuns: this.#callers.nestedRuns, ready });
  }

  /** Undefined unless it is a call. */
  #callOf({ run, item = 0, node }: NodeStatus): NodeHistory | undefined {
    const found = this.#callers.runs.get(run)!.evaluations[item].find(node);
    return found?.script.expansion === undefined ? found : undefined;
  }

  #readyAmong(statuses: readonly NodeStatus[]): ReadyNode[] {
    return statuses.flatMap((status) => {
      const node = status.state === 'ready' ? this.#callOf(status) : undefined;
      return node === undefined ? [] : [{ status, node }];
    });
  }

  #lookForIdleRoom(): void {
    const statuses = this.#engine.status();
    this.#looks.lookedAt(statuses.length);
    const ready = this.#readyAmong(statuses);
    if (ready.length === 0) return;
    checkNoIdleRoom(this.#env, {
      ready,
      running: [...this.#monitor.running],
      batches: this.#transport.openBatches,
      leaving: this.#transport.leaving,
      limits: this.#monitor.limits,
      mayFitNowhere: this.#resizes.hasShrunk,
      tellsWhatIsSetAside: AUDIT in this.#engine,
      isSettingUp:
        this.#setups.isBusy || statuses.some((status) => status.state === 'running' && !this.#callOf(status)),
      isSteered: this.#hasSteeringAllocator || this.#transport.hasKeptValues,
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
    if (!message.includes('nested runs')) return this.#hasShrunk || monitor.hasStuckCall;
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
