import { describe, Engine, type Allocator, type Graph, type ResourceTracker, type RunResult } from 'dagwright/core';
import { show } from '../contracts/run-contract.js';
import { AuditedTracker } from './plugins/audited-tracker.js';
import { idOf, type Evaluation } from './history.js';
import { CallMonitor } from './checks/call-monitor.js';
import type { RunScript } from './scenarios/scenario.js';
import { SimulatedTransport } from './plugins/simulated-transport.js';
import { checkOutcome, type AllowedErrors } from './checks/check-outcome.js';
import { buildGraphs } from './workload/build-graphs.js';
import type { Environment } from './environment/environment.js';

/** Both are far beyond what any scenario needs. */
const LONGEST_VIRTUAL_TIME = 3_600_000;
const MOST_EVENTS = 1_000_000;

/** One scenario, played on a real engine. */
export class Simulation {
  readonly #env: Environment;
  readonly #monitor: CallMonitor;
  readonly #tracker: AuditedTracker;
  readonly #transport: SimulatedTransport;
  readonly #graphs: readonly Graph[];
  readonly #engine: Engine;
  #isClosing = false;
  #unfinished = 0;

  constructor(env: Environment, allocator: Allocator, tracker: ResourceTracker) {
    const { scenario, clock, log } = env;
    this.#env = env;
    this.#monitor = new CallMonitor(env);
    this.#tracker = new AuditedTracker(env, this.#monitor, tracker);
    this.#transport = new SimulatedTransport(env, this.#monitor);
    this.#graphs = buildGraphs(env, this.#monitor);
    const options = {
      clock,
      resources: scenario.capacities.local,
      transports: scenario.workers.length === 0 ? [] : [this.#transport],
      // The engine treats a tracker that it was handed as shared, and its default one as its own.
      tracker: scenario.tracker.foreignClaims.length === 0 ? undefined : this.#tracker,
    };
    this.#engine = new Engine(options, {
      resources: () => ({}),
      allocator: () => inVirtualTime(env, allocator),
      tracker: () => this.#tracker,
      devices: async () => [],
      optimize: async (graph) => graph,
    });
    this.#engine.on('warning', (warning) => log.ensure(false, () => `The engine warned: ${warning.message}`));
  }

  /** Leaves any fault in the log. */
  async play(): Promise<void> {
    const { scenario, clock, log } = this.#env;
    for (const script of scenario.runs) clock.at(script.at, () => this.#follow(this.#run(script)));
    if (scenario.closeAt !== undefined) clock.at(scenario.closeAt, () => this.#close());
    try {
      await this.#runOut(() => `A run never ended. Its nodes: ${show(this.#engine.status())}`);
      log.ensure(this.#transport.kept.length === 0, () => 'A value was left on a worker after every run had ended.');
      this.#close();
      await this.#runOut(() => 'The engine never closed.');
      clock.waitFor(this.#tracker.checkAllReleased(), "The tracker's available()");
      await clock.advance();
    } finally {
      await this.#abandon();
    }
  }

  /** Until nothing is left to happen. */
  async #runOut(hang: () => string): Promise<void> {
    const { clock, log } = this.#env;
    for (let events = 0; log.fault === undefined && (await clock.advance()); events++) {
      const isEndless = events > MOST_EVENTS || clock.now() > LONGEST_VIRTUAL_TIME;
      log.ensure(!isEndless, this.#unfinished > 0 ? hang : () => 'The engine has timers that never end.');
    }
    log.ensure(this.#unfinished === 0, hang);
  }

  /** After a fault the engine may still have runs, which would keep the process alive. */
  async #abandon(): Promise<void> {
    const { clock, log } = this.#env;
    if (log.fault !== undefined) {
      this.#close();
      for (let events = 0; events < MOST_EVENTS / 100 && (await clock.advance()); events++);
    }
    clock.waitFor(this.#tracker.clear(), "The tracker's unregister() or close()");
    await clock.advance();
  }

  #follow(work: Promise<void>): void {
    this.#unfinished++;
    work
      .catch((error: unknown) => this.#env.log.ensure(false, () => `The engine threw: ${describe(error)}`))
      .finally(() => this.#unfinished--);
  }

  #close(): void {
    this.#isClosing = true;
    this.#env.log.note(() => 'the engine is closed');
    this.#follow(this.#engine.close());
  }

  async #run(script: RunScript): Promise<void> {
    const { clock, log } = this.#env;
    const { items, abortAt, isObserved, concurrency, onError } = script;
    const evaluations = Array.from({ length: items ?? 1 }, () => this.#monitor.addEvaluation(script));
    const names = `evaluation ${evaluations.map(({ number }) => number).join(', ')}`;
    const controller = new AbortController();
    const allowed = (): AllowedErrors => [
      ...(controller.signal.aborted || this.#isClosing ? (['ABORTED', 'CLOSED'] as const) : []),
      ...(this.#transport.hasShrunk ? (['UNSATISFIABLE'] as const) : []),
    ];
    const end = (evaluation: Evaluation, result: RunResult | undefined, error: unknown): void =>
      checkOutcome(log, evaluation, result, error, allowed());
    if (abortAt !== undefined) {
      clock.at(abortAt, () => {
        log.note(() => `the signal of ${names} is aborted`);
        controller.abort();
      });
    }

    log.note(() => `a ${items === undefined ? 'run' : 'stream'} of graph ${script.graph} begins, as ${names}`);
    const graph = this.#graphs[script.graph];
    const inputs = evaluations.map(({ number }) => ({ evaluation: number }));
    const options = { outputs: script.outputs.map(idOf), signal: controller.signal, concurrency, onError };
    try {
      if (items === undefined) {
        return end(
          evaluations[0],
          await this.#engine.run(graph, { ...options, inputs: inputs[0], trace: isObserved }),
          null,
        );
      }
      const on = isObserved ? { 'node:done': () => {} } : undefined;
      let next = 0;
      for await (const { index, result, error } of this.#engine.stream(graph, inputs, { ...options, on })) {
        log.ensure(
          index === next++,
          () => `Evaluation ${evaluations[index].number} came out of its stream out of turn.`,
        );
        end(evaluations[index], result, error);
      }
      log.ensure(next === items, () => `The stream of ${names} ended after ${next} items.`);
    } catch (error) {
      for (const evaluation of evaluations) if (!evaluation.isOver) end(evaluation, undefined, error);
    }
  }
}

/** A plan takes a random virtual time, however long it really takes. */
function inVirtualTime({ clock, random }: Environment, allocator: Allocator): Allocator {
  return {
    name: allocator.name ?? allocator.constructor.name,
    place: allocator.place?.bind(allocator),
    plan:
      allocator.plan &&
      (async (problem) => {
        const plan = (async () => allocator.plan!(problem))();
        clock.waitFor(plan, "The allocator's plan()");
        await new Promise<void>((resume) => clock.setTimer(random.delay(5), resume));
        return plan;
      }),
  };
}
