import { describe, Engine, type Allocator, type Graph, type ResourceTracker, type RunResult } from 'dagwright/core';
import { show } from '../contracts/run-contract.js';
import { AuditedTracker } from './audited-tracker.js';
import { idOf, type Job } from './job.js';
import { Referee } from './referee.js';
import type { RunScript } from './scenario.js';
import { SimulatedTransport } from './simulated-transport.js';
import { judge, type Excuses } from './verdict.js';
import { buildGraphs } from './workload.js';
import type { World } from './world.js';

/** Both are far beyond what any scenario needs. */
const LONGEST_VIRTUAL_TIME = 3_600_000;
const MOST_EVENTS = 1_000_000;

/** One scenario, played on a real engine. */
export class Simulation {
  readonly #world: World;
  readonly #referee: Referee;
  readonly #tracker: AuditedTracker;
  readonly #transport: SimulatedTransport;
  readonly #graphs: readonly Graph[];
  readonly #engine: Engine;
  #isClosing = false;
  #unfinished = 0;

  constructor(world: World, allocator: Allocator, tracker: ResourceTracker) {
    const { scenario, clock, journal } = world;
    this.#world = world;
    this.#referee = new Referee(world);
    this.#tracker = new AuditedTracker(world, this.#referee, tracker);
    this.#transport = new SimulatedTransport(world, this.#referee);
    this.#graphs = buildGraphs(world, this.#referee);
    const options = {
      clock,
      resources: scenario.capacities.local,
      transports: scenario.workers.length === 0 ? [] : [this.#transport],
      // The engine treats a tracker that it was handed as shared, and its default one as its own.
      tracker: scenario.tracker.rivals.length === 0 ? undefined : this.#tracker,
    };
    this.#engine = new Engine(options, {
      resources: () => ({}),
      allocator: () => inVirtualTime(world, allocator),
      tracker: () => this.#tracker,
      devices: async () => [],
      optimize: async (graph) => graph,
    });
    this.#engine.on('warning', (warning) => journal.ensure(false, () => `The engine warned: ${warning.message}`));
  }

  /** Leaves any fault in the journal. */
  async play(): Promise<void> {
    const { scenario, clock, journal } = this.#world;
    for (const script of scenario.runs) clock.at(script.at, () => this.#follow(this.#run(script)));
    if (scenario.closeAt !== undefined) clock.at(scenario.closeAt, () => this.#close());
    try {
      await this.#runOut(() => `A run never ended. Its nodes: ${show(this.#engine.status())}`);
      journal.ensure(
        this.#transport.kept.length === 0,
        () => 'A value was left on a worker after every run had ended.',
      );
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
    const { clock, journal } = this.#world;
    for (let events = 0; journal.fault === undefined && (await clock.advance()); events++) {
      const isEndless = events > MOST_EVENTS || clock.now() > LONGEST_VIRTUAL_TIME;
      journal.ensure(!isEndless, this.#unfinished > 0 ? hang : () => 'The engine has timers that never end.');
    }
    journal.ensure(this.#unfinished === 0, hang);
  }

  /** After a fault the engine may still have runs, which would keep the process alive. */
  async #abandon(): Promise<void> {
    const { clock, journal } = this.#world;
    if (journal.fault !== undefined) {
      this.#close();
      for (let events = 0; events < MOST_EVENTS / 100 && (await clock.advance()); events++);
    }
    clock.waitFor(this.#tracker.clear(), "The tracker's unregister() or close()");
    await clock.advance();
  }

  #follow(work: Promise<void>): void {
    this.#unfinished++;
    work
      .catch((error: unknown) => this.#world.journal.ensure(false, () => `The engine threw: ${describe(error)}`))
      .finally(() => this.#unfinished--);
  }

  #close(): void {
    this.#isClosing = true;
    this.#world.journal.note(() => 'the engine is closed');
    this.#follow(this.#engine.close());
  }

  async #run(script: RunScript): Promise<void> {
    const { clock, journal } = this.#world;
    const { items, abortAt, isObserved, concurrency, onError } = script;
    const jobs = Array.from({ length: items ?? 1 }, () => this.#referee.addJob(script));
    const names = `job ${jobs.map(({ number }) => number).join(', ')}`;
    const controller = new AbortController();
    const excuses = (): Excuses => [
      ...(controller.signal.aborted || this.#isClosing ? (['ABORTED', 'CLOSED'] as const) : []),
      ...(this.#transport.hasShrunk ? (['UNSATISFIABLE'] as const) : []),
    ];
    const end = (job: Job, result: RunResult | undefined, error: unknown): void =>
      judge(journal, job, result, error, excuses());
    if (abortAt !== undefined) {
      clock.at(abortAt, () => {
        journal.note(() => `the signal of ${names} is aborted`);
        controller.abort();
      });
    }

    journal.note(() => `a ${items === undefined ? 'run' : 'stream'} of graph ${script.graph} begins, as ${names}`);
    const graph = this.#graphs[script.graph];
    const inputs = jobs.map(({ number }) => ({ job: number }));
    const options = { outputs: script.outputs.map(idOf), signal: controller.signal, concurrency, onError };
    try {
      if (items === undefined) {
        return end(jobs[0], await this.#engine.run(graph, { ...options, inputs: inputs[0], trace: isObserved }), null);
      }
      const on = isObserved ? { 'node:done': () => {} } : undefined;
      let next = 0;
      for await (const { index, result, error } of this.#engine.stream(graph, inputs, { ...options, on })) {
        journal.ensure(index === next++, () => `Job ${jobs[index].number} came out of its stream out of turn.`);
        end(jobs[index], result, error);
      }
      journal.ensure(next === items, () => `The stream of ${names} ended after ${next} items.`);
    } catch (error) {
      for (const job of jobs) if (!job.isOver) end(job, undefined, error);
    }
  }
}

/** A plan takes a random virtual time, however long it really takes. */
function inVirtualTime({ clock, dice }: World, allocator: Allocator): Allocator {
  return {
    name: allocator.name ?? allocator.constructor.name,
    place: allocator.place?.bind(allocator),
    plan:
      allocator.plan &&
      (async (problem) => {
        const plan = (async () => allocator.plan!(problem))();
        clock.waitFor(plan, "The allocator's plan()");
        await new Promise<void>((resume) => clock.setTimer(dice.delay(5), resume));
        return plan;
      }),
  };
}
