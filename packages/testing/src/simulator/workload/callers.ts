import { describe, type DagwrightError, type Engine, type EngineEvents, type RunResult } from 'dagwright/core';
import type { AdmissionRules } from '../checks/admission-rules.js';
import type { CallMonitor } from '../checks/call-monitor.js';
import { checkOutcome } from '../checks/check-outcome.js';
import type { Environment } from '../environment/environment.js';
import { Evaluation, RunHistory, type CallHistory } from '../history.js';
import { topIdOf } from '../node-ids.js';
import type { NestingScript, RunScript } from '../scenarios/scenario.js';
import { EVALUATION, type GraphBuilder } from './graph-builder.js';
import type { Questions } from './questions.js';

export interface CallerServices {
  readonly engine: Engine;
  readonly graphs: GraphBuilder;
  /** Whether a node may have nowhere left to run. */
  readonly hasShrunk: () => boolean;
  readonly monitor: CallMonitor;
  readonly questions: Questions;
  readonly admission: AdmissionRules;
  /** Whether workers, the store or other runs have given the run cause for this error. */
  readonly hasCause: (run: RunHistory, error: DagwrightError) => boolean;
}

interface Origin {
  readonly isNested: boolean;
  readonly parent?: CallHistory | undefined;
  readonly signal?: AbortSignal | undefined;
  /** The run that this one repeats. */
  readonly earlier?: RunHistory | undefined;
}

/** The application: it starts runs and streams, aborts them, closes the engine, and has each outcome checked. */
export class Callers {
  /** Calls of the engine that have not settled. */
  unfinished = 0;
  readonly nestedRuns: RunHistory[] = [];
  /** By the engine's number, once they have started. */
  readonly runs = new Map<number, RunHistory>();
  readonly #env: Environment;
  readonly #services: CallerServices;

  constructor(env: Environment, services: CallerServices) {
    this.#env = env;
    this.#services = services;
  }

  /** Starts a run, and later its repeats. */
  start(script: RunScript, earlier?: RunHistory): void {
    const { clock, random } = this.#env;
    const origin = { isNested: false, earlier };
    const run = this.#create(script, origin);
    void this.#follow(this.#run(run, origin)).then(() => {
      if (script.repeats === 0) return;
      const again = { ...script, repeats: script.repeats - 1, abortAfter: undefined };
      clock.setTimer(random.delay(50), () => this.start(again, run));
    });
  }

  startNested({ runs }: NestingScript, parent: CallHistory | undefined, signal?: AbortSignal): Promise<unknown> {
    const { scenario, log } = this.#env;
    const origin = { isNested: true, parent, signal };
    const ends = runs.slice(0, scenario.mostNestedRuns - this.nestedRuns.length).map((script) => {
      const run = this.#create(script, origin);
      this.nestedRuns.push(run);
      log.tally.nestedRuns++;
      return this.#follow(this.#run(run, origin));
    });
    return Promise.all(ends);
  }

  close(drain: number): void {
    const { engine, admission } = this.#services;
    this.#env.log.note(() => `the engine is closed${drain > 0 ? `, with ${drain.toFixed(3)} ms to drain` : ''}`);
    admission.closed(drain);
    void this.#follow(engine.close({ drain }));
  }

  #follow(work: Promise<void>): Promise<void> {
    this.unfinished++;
    return work
      .catch((error: unknown) => this.#env.log.ensure(false, () => `The engine threw: ${describe(error)}`))
      .finally(() => this.unfinished--);
  }

  #create(script: RunScript, { parent, earlier, isNested }: Origin): RunHistory {
    const { clock, scenario, log } = this.#env;
    const { evaluations } = this.#services.monitor;
    const run = new RunHistory(script, clock.now(), parent, isNested);
    for (let item = 0; item < (script.items ?? 1); item++) {
      const repeated = earlier?.evaluations[item];
      const number = repeated?.number ?? evaluations.length;
      run.evaluations.push((evaluations[number] = new Evaluation(number, run, scenario, repeated)));
    }
    const kind = script.items !== undefined ? 'stream' : script.resumes ? 'job' : 'run';
    const where = parent === undefined ? '' : `, nested in ${parent.nodes[0].name}`;
    const whom = `${run.tenant === undefined ? '' : ` for ${run.tenant}`}${run.priority === 0 ? '' : ` with priority ${run.priority}`}`;
    log.note(
      () => `a ${kind} of graph ${script.graph}${whom} begins${earlier ? ' again' : ''}, as ${nameOf(run)}${where}`,
    );
    return run;
  }

  async #run(run: RunHistory, origin: Origin): Promise<void> {
    const { clock, log, guard } = this.#env;
    const { admission } = this.#services;
    const signal = this.#signalOf(run, origin.signal);
    const refusal = admission.began(run, origin.isNested);
    const hasCause = (error: DagwrightError): boolean =>
      error.code === refusal ||
      (error.code === 'ABORTED' && signal?.aborted === true) ||
      admission.allows(run, error.code) ||
      this.#services.hasCause(run, error);
    const end = (evaluation: Evaluation, result: RunResult | undefined, error: unknown): void => {
      const isRefused = (error as DagwrightError | undefined)?.code === refusal;
      log.ensure(refusal === undefined || isRefused, () => `The engine did not refuse ${nameOf(run)} with ${refusal}.`);
      checkOutcome(this.#env, evaluation, { result, error, hasCause, hasShrunk: this.#services.hasShrunk() });
    };
    guard?.runBegan(run);
    try {
      await this.#callEngine(run, signal, end);
    } catch (error) {
      for (const evaluation of run.evaluations) if (!evaluation.isOver) end(evaluation, undefined, error);
    }
    guard?.runStarted(run);
    run.endedAt = clock.now();
    admission.ended(run);
  }

  #signalOf(run: RunHistory, inherited: AbortSignal | undefined): AbortSignal | undefined {
    const { clock, log } = this.#env;
    const { abortAfter } = run.script;
    if (abortAfter === undefined || inherited !== undefined) return inherited;
    const controller = new AbortController();
    clock.setTimer(abortAfter, () => {
      log.note(() => `the signal of ${nameOf(run)} is aborted`);
      controller.abort();
    });
    return controller.signal;
  }

  async #callEngine(
    run: RunHistory,
    signal: AbortSignal | undefined,
    end: (evaluation: Evaluation, result: RunResult | undefined, error: unknown) => void,
  ): Promise<void> {
    const { log, scenario, guard } = this.#env;
    const { engine, graphs, questions } = this.#services;
    const { evaluations, script } = run;
    const { items, isObserved, concurrency, onError, resumes, tenant, priority } = script;
    const graph = graphs.graphOf(run);
    const inputs = evaluations.map(({ number }) => ({ [EVALUATION]: number }));
    const hasControls = evaluations[0].scripts.some(({ control }) => control !== undefined);
    const hearDone = (event: { readonly node: string; readonly item?: number | undefined }): void => {
      const node = evaluations[event.item ?? 0].find(event.node);
      if (node === undefined) return;
      node.isStored ||= resumes && scenario.optimizer === undefined;
      // Only the value of a pure node stays on a worker.
      node.isSurelyDone ||= !node.isPure || scenario.network.keeps === 0;
    };
    const hearStart = (event: EngineEvents['run:start']): void => {
      // A call that is over may have nothing left to pass on.
      if (run.parent?.isLive === false)
        [run.tenant, run.priority] = [tenant ?? event.tenant, priority ?? event.priority ?? 0];
      this.runs.set((run.id = event.run), run);
      guard?.runStarted(run);
    };
    const on = {
      'run:start': hearStart,
      'node:done': isObserved && (resumes || items !== undefined || hasControls) ? hearDone : undefined,
    };
    const answer = questions.answererOf(run);
    const outputs = script.outputs.map((output) => topIdOf(evaluations[0].scripts, output));
    const options = { outputs, signal, concurrency, onError, on, answer, tenant, priority };
    if (items === undefined) {
      const resume = resumes ? nameOf(run) : undefined;
      const result = await engine.run(graph, { ...options, inputs: inputs[0], trace: isObserved, resume });
      return end(evaluations[0], result, undefined);
    }
    let next = 0;
    for await (const { index, result, error } of engine.stream(graph, inputs, options)) {
      log.ensure(index === next++, () => `Evaluation ${evaluations[index].number} came out of its stream out of turn.`);
      end(evaluations[index], result, error);
    }
    log.ensure(next === items, () => `The stream of ${nameOf(run)} ended after ${next} items.`);
  }
}

function nameOf({ evaluations }: RunHistory): string {
  return `evaluation ${evaluations.map(({ number }) => number).join(', ')}`;
}
