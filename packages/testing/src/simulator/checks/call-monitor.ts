import { fits, type Resources } from 'dagwright/core';
import { show } from '../../contracts/run-contract.js';
import { Evaluation, type NodeHistory } from '../history.js';
import { ResourceTotals } from './resource-totals.js';
import type { RunScript, TaskScript, WorkerScript } from '../scenarios/scenario.js';
import type { Environment } from '../environment/environment.js';

/** The one argument of every simulated call. */
export type Call = readonly [evaluation: number, node: number, ...values: number[]];

export type CallSite = Pick<WorkerScript, 'id' | 'machine' | 'speed'>;

/** Sees every call and claim as it really happens, and checks the invariants that hold at each moment. */
export class CallMonitor {
  /** Whether a worker has joined late or was lost, after which collocated nodes may have a new home. */
  haveWorkersChanged = false;
  readonly #env: Environment;
  readonly #evaluations: Evaluation[] = [];
  readonly #used = new ResourceTotals();
  readonly #claimed = new ResourceTotals();
  readonly #running = new Map<TaskScript | undefined, number>();

  constructor(env: Environment) {
    this.#env = env;
  }

  addEvaluation(script: RunScript): Evaluation {
    const evaluation = new Evaluation(this.#evaluations.length, script, this.#env.scenario.graphs[script.graph]);
    this.#evaluations.push(evaluation);
    return evaluation;
  }

  nodeOf([evaluation, node]: Call): NodeHistory {
    return this.#evaluations[evaluation].nodes[node];
  }

  /** One call, or a group of them. */
  started(calls: readonly Call[], place: CallSite): void {
    const { log, scenario } = this.#env;
    for (const call of calls) this.#checkStart(call, place, calls.length > 1);
    const { name, script } = this.nodeOf(calls[0]);
    const running = this.#count(calls, place, 1);
    const used = this.#used.of(place.machine);
    const capacity = scenario.capacities[place.machine];
    log.ensure(
      running <= (script.task?.concurrency ?? Infinity),
      () => `Node ${name} started beyond the concurrency of its task.`,
    );
    log.ensure(
      calls.length <= (script.task?.group?.size ?? 1),
      () => `Node ${name} started in a group of ${calls.length}, which is too large.`,
    );
    log.ensure(
      fits(used, capacity),
      () => `Node ${name} brought the use of ${place.machine} to ${show(used)}, of ${show(capacity)}.`,
    );
    log.ensure(this.#isCovered(place.machine), () => `Node ${name} started with no claim for its cost.`);
  }

  stopped(calls: readonly Call[], place: CallSite): void {
    this.#count(calls, place, -1);
  }

  granted(machine: string, cost: Resources): void {
    this.#claimed.add(machine, cost, 1);
  }

  released(machine: string, cost: Resources): void {
    this.#claimed.add(machine, cost, -1);
    this.#env.log.ensure(
      this.#isCovered(machine),
      () => `A claim of ${show(cost)} on ${machine} was released while its code ran.`,
    );
  }

  #isCovered(machine: string): boolean {
    return fits(this.#used.of(machine), this.#claimed.of(machine));
  }

  /** Returns how many calls or groups of that task then run. */
  #count(calls: readonly Call[], { machine }: CallSite, sign: 1 | -1): number {
    const { task, options } = this.nodeOf(calls[0]).script;
    for (const call of calls) this.nodeOf(call).running += sign;
    this.#used.add(machine, options.cost ?? {}, sign);
    this.#running.set(task, (this.#running.get(task) ?? 0) + sign);
    return this.#running.get(task)!;
  }

  #checkStart(call: Call, place: CallSite, hasCompany: boolean): void {
    const node = this.nodeOf(call);
    const { evaluation, script } = node;
    const { pin = script.task === undefined ? 'main' : place.id } = script.options;
    const { log, scenario } = this.#env;
    const forbid = (isSo: boolean, deed: string): void =>
      log.ensure(!isSo, () => `Node ${node.name} started on ${place.id}, ${deed}.`);

    // A group that is on its way goes on for the sake of its other calls.
    forbid(evaluation.isOver && !hasCompany, 'after its run had ended');
    forbid(!evaluation.needed.has(node), 'though no output needs it');
    for (const [index, argument] of evaluation.argumentsOf(node).entries()) {
      forbid(argument.returns === 0, 'before its arguments had finished');
      forbid(call[index + 2] !== argument.value, 'with a wrong argument');
    }
    forbid(node.isFinished && script.task?.pure !== true, 'though it is impure and has finished before');
    // The calling thread cannot be killed, so a call that has timed out there may be left behind.
    forbid(node.running > 0 && node.worker !== 'main', 'while it was still running');
    forbid(pin !== place.id && pin !== place.machine, 'against its pin');
    forbid(
      scenario.workers.some(({ id, lacks }) => id === place.id && lacks === script.task?.name),
      'which does not offer its task',
    );
    const partner =
      script.collocate === undefined || this.haveWorkersChanged ? undefined : evaluation.nodes[script.collocate].worker;
    forbid(partner !== undefined && partner !== place.id, 'apart from the node that it is collocated with');
    const limit = evaluation.script.items === undefined ? evaluation.script.concurrency : undefined;
    forbid(!evaluation.isOver && evaluation.inFlight >= (limit ?? Infinity), "beyond its run's concurrency");
    node.worker = place.id;
    log.tally.calls++;
  }
}
