import { fits, fromGrains, toGrains, type Resources } from 'dagwright/core';
import { show } from '../../contracts/run-contract.js';
import type { Environment } from '../environment/environment.js';
import { Evaluation, MAIN, type Call, type CallHistory, type NodeHistory } from '../history.js';
import { isSame } from '../plain-values.js';
import { claimsFor, limitOfMachine } from '../scenarios/limits.js';
import { Capacities } from './capacities.js';
import { checkControls } from './check-controls.js';
import { leastHeld } from './least-held.js';
import { LimitMonitor } from './limit-monitor.js';
import { ResourceTotals } from './resource-totals.js';

/** After this long, what a cancelled call on `main` holds no longer counts as capacity. */
const STUCK_MILLISECONDS = 10_000;

/** Sees every call and claim as it really happens, and checks the invariants that hold at each moment. */
export class CallMonitor {
  /** Whether a worker has joined late, has left or was lost. */
  haveWorkersChanged = false;
  /** After which collocated nodes may have a new home. */
  wasWorkerLost = false;
  /** The workers that have left in good order. The values that they kept are computed again elsewhere. */
  readonly departed = new Set<string>();
  /** By number, the latest that has it. */
  readonly evaluations: Evaluation[] = [];
  readonly running = new Set<CallHistory>();
  readonly capacities: Capacities;
  readonly limits: LimitMonitor;
  /** Further checks of each call that starts. */
  readonly onStart: ((call: CallHistory) => void)[] = [];
  readonly #env: Environment;
  readonly #claimed = new ResourceTotals();
  /** By expansion. A job must get the same child each time, and so the same number. */
  readonly #childNumbers = new Map<string, number>();
  #hadStuckCall = false;

  constructor(env: Environment) {
    this.#env = env;
    this.capacities = new Capacities(env.scenario);
    this.limits = new LimitMonitor(env, this.capacities);
  }

  /** Whether a call on `main` has gone on for so long after its signal that the engine may have given up on it. */
  get hasStuckCall(): boolean {
    return this.#hadStuckCall || [...this.running].some((call) => this.#isStuck(call));
  }

  nodeOf([evaluation, node]: Call): NodeHistory {
    return this.evaluations[evaluation].nodes[node];
  }

  /** `received` has the argument of each of its nodes. */
  started(call: CallHistory, received: readonly Call[]): void {
    const { log, scenario } = this.#env;
    const { nodes, site, script } = call;
    const { task, options } = script;
    for (const [index, node] of nodes.entries()) this.#checkStart(node, received[index], call);
    for (const node of nodes) node.running++;
    this.running.add(call);
    const forbid = (isSo: boolean, deed: () => string): void =>
      log.ensure(!isSo, () => `Node ${nodes[0].name} ${deed()}.`);

    forbid(nodes.length > (task?.group?.size ?? 1), () => `started in a group of ${nodes.length}, which is too large`);
    if (task?.concurrency !== undefined) {
      const places = leastHeld(this.running, (other) => Number(other.script.task === task));
      forbid(places > task.concurrency, () => 'started beyond the concurrency of its task');
    }
    if (options.cost !== undefined) this.limits.started(call, this.#countable());
    for (const [machine, cost] of claimsFor(scenario, site.machine, options.cost)) {
      const [used, capacity] = [this.used(machine, cost), this.capacities.most(machine)];
      forbid(!fits(used, capacity), () => `brought the use of ${machine} to ${show(used)}, of ${show(capacity)}`);
      forbid(!fits(used, this.#claimed.of(machine)), () => 'started with no claim for its cost');
    }
    for (const check of this.onStart) check(call);
  }

  /** The `build` of an expansion is called. Gives its child, unless it throws. */
  built(node: NodeHistory, received: Call, throws: boolean): Evaluation | undefined {
    const { log, clock, scenario } = this.#env;
    const { run, top } = node.evaluation;
    const forbid = (isSo: boolean, deed: string): void =>
      log.ensure(!isSo, () => `Node ${node.name} was built ${deed}.`);
    log.tally.expansions++;
    forbid(top.isOver, 'after its run had ended');
    forbid(node.builds++ > (node.script.options.retries ?? 0), 'more often than its retries allow');
    this.#checkDue(node, received, forbid);
    node.builtAt = clock.now();
    node.child = undefined;
    if (throws) {
      node.failures++;
      log.note(() => `the build of ${node.name} throws`);
      return undefined;
    }
    const number = this.#childNumbers.get(node.name) ?? this.evaluations.length;
    this.#childNumbers.set(node.name, number);
    log.note(() => `${node.name} is built, as evaluation ${number}`);
    node.child = this.evaluations[number] = new Evaluation(number, run, scenario, this.evaluations[number], node);
    top.descendants.push(node.child);
    return node.child;
  }

  stopped(call: CallHistory): void {
    for (const node of call.nodes) node.running--;
    this.running.delete(call);
    if (call.site === MAIN) this.limits.ended(call.nodes);
    this.#hadStuckCall ||= this.#isStuck(call);
    call.endedAt = this.#env.clock.now();
  }

  granted(machine: string, cost: Resources): void {
    this.#claimed.add(machine, cost, 1);
  }

  released(machine: string, cost: Resources): void {
    this.#claimed.add(machine, cost, -1);
    this.#env.log.ensure(
      fits(this.used(machine, cost), this.#claimed.of(machine)),
      () => `A claim of ${show(cost)} on ${machine} was released while its code ran.`,
    );
  }

  /** What the running calls hold of the resources that `cost` names, less what they lend. They hold nothing of a rate. */
  used(machine: string, cost: Resources): Resources {
    const limit = limitOfMachine(machine);
    if (limit !== undefined && typeof this.#env.scenario.limits![limit] === 'object') return {};
    const calls = this.#countable().filter(({ site }) => limit !== undefined || site.machine === machine);
    const usedOf = (name: string): number =>
      fromGrains(leastHeld(calls, ({ script }) => toGrains(script.options.cost?.[name] ?? 0)));
    return Object.fromEntries(Object.keys(cost).map((name) => [name, usedOf(name)]));
  }

  #isStuck({ site, abortedAt }: CallHistory): boolean {
    return site === MAIN && this.#env.clock.now() - abortedAt >= STUCK_MILLISECONDS;
  }

  /** A group mixes calls of several runs, and may have borrowed for any of them. */
  #countable(): CallHistory[] {
    const mayNest = this.#env.scenario.mostNestedRuns > 0;
    return [...this.running].filter(({ script }) => script.task?.group === undefined || !mayNest);
  }

  /** What holds for a call and a `build` alike. */
  #checkDue(node: NodeHistory, received: Call, forbid: (isSo: boolean, deed: string) => void): void {
    const { evaluation } = node;
    evaluation.hasBegun = true;
    forbid(!evaluation.needed.has(node), 'though no output needs it');
    for (const [index, argument] of evaluation.argumentsOf(node).entries()) {
      forbid(!argument.hasValue, 'before its arguments had finished');
      forbid(!isSame(received[index + 2], argument.value), 'with a wrong argument');
    }
    checkControls(this.#env, node, this.running);
  }

  #checkStart(node: NodeHistory, received: Call, { site, nodes }: CallHistory): void {
    const { evaluation, script } = node;
    const { top } = evaluation;
    const { items, concurrency, resumes } = evaluation.run.script;
    const { pin = script.task === undefined ? MAIN.id : site.id } = script.options;
    const { log, scenario } = this.#env;
    const forbid = (isSo: boolean, deed: string): void =>
      log.ensure(!isSo, () => `Node ${node.name} started on ${site.id}, ${deed}.`);
    // An optimizer's copies of a node, and twins that it left apart, share one history.
    const mayHaveCopies = ({ isPure }: NodeHistory): boolean => isPure && scenario.optimizer !== undefined;
    const isCleanUp = ({ script: { control } }: NodeHistory): boolean => control?.always === true;

    // A group that is on its way goes on for the sake of its other calls.
    forbid(top.isOver && nodes.length === 1, 'after its run had ended');
    this.#checkDue(node, received, forbid);
    // Clean-up goes ahead even if its arguments could not be recorded.
    const needsRecords = resumes && (scenario.store?.fails === 0 || !node.lineage.some(isCleanUp));
    for (const argument of evaluation.argumentsOf(node)) {
      argument.isStored ||= needsRecords && argument.returns > 0 && !mayHaveCopies(argument);
    }
    forbid(node.isFinished && !node.isPure, 'though it is impure and has finished before');
    // A pure node runs again if its value cannot be loaded.
    const isStoreReliable = scenario.store?.fails === 0 && scenario.store.forgets === 0;
    forbid(node.mustBeReused && (!node.isPure || isStoreReliable), 'though an earlier run stored its value');
    // The calling thread cannot be killed, so a call that has timed out there may be left behind.
    forbid(node.running > 0 && node.worker !== MAIN.id && !mayHaveCopies(node), 'while it was still running');
    forbid(pin !== site.id && pin !== site.machine, 'against its pin');
    forbid(
      scenario.workers.some(({ id, lacks }) => id === site.id && lacks === script.task?.name),
      'which does not offer its task',
    );
    const partner = script.collocate === undefined ? undefined : evaluation.nodes[script.collocate];
    if (partner?.worker !== undefined && !this.wasWorkerLost && !mayHaveCopies(partner)) {
      const isComputedAgain = node.returns > 0 && this.departed.has(partner.worker);
      forbid(partner.worker !== site.id && !isComputedAgain, 'apart from the node that it is collocated with');
    }
    const limit = (items === undefined ? concurrency : undefined) ?? Infinity;
    forbid(!top.isOver && top.inFlight >= limit, "beyond its run's concurrency");
    node.worker = site.id;
    log.tally.calls++;
  }
}
