import { fits, toGrains, type CandidateWorker, type NodeToPlace, type Resources } from 'dagwright/core';
import { show } from '../../contracts/run-contract.js';
import type { Environment } from '../environment/environment.js';
import { MAIN, type NodeHistory, type RunHistory } from '../history.js';
import { calleeNameOf } from '../node-ids.js';
import { listLimits, machineOfLimit } from '../scenarios/limits.js';
import type { CallMonitor } from './call-monitor.js';
import { isInfoOf } from './claim-requests.js';

export interface Witnesses {
  readonly run: RunHistory | undefined;
  readonly monitor: CallMonitor;
  /** What the engine holds of a machine. Undefined while it may count a claim that the tracker has not granted. */
  readonly heldOn: (machine: string) => Resources | undefined;
}

/** Checks what an allocator's `place` is told. */
export function checkFacts(
  env: Environment,
  node: NodeToPlace,
  workers: readonly CandidateWorker[],
  witnesses: Witnesses,
): void {
  const { run } = witnesses;
  const ensure = (isTrue: boolean, facts: () => string): void =>
    env.log.ensure(isTrue, () => `The allocator was told, for node ${node.id}, ${facts()}.`);
  ensure(run !== undefined && isInfoOf(node.run, run), () => `of the wrong run: ${show(node.run)}`);
  // It is not told which item of a stream the node belongs to.
  const candidates = run?.evaluations.flatMap((evaluation) => evaluation.find(node.id) ?? []) ?? [];
  if (run !== undefined && candidates.every(({ script }) => script.expansion !== undefined)) return;
  const { task, cost } = node;
  const mayHaveLostValues = witnesses.monitor.haveWorkersChanged && env.scenario.network.keeps > 0;
  ensure(
    candidates.some(({ script }) => calleeNameOf(script) === task && isEqual(cost, script.options.cost ?? {})),
    () => `of the wrong task or cost: ${show({ task, cost })}`,
  );
  ensure(
    candidates.some((candidate) => areArgumentsOf(candidate, node.arguments, mayHaveLostValues)),
    () => `of arguments that are not where it says: ${show(node.arguments)}`,
  );
  for (const worker of workers) {
    const { id, capacity, available } = worker;
    ensure(isTrueOf(env, worker, witnesses), () => `of wrong resources: ${show({ id, capacity, available })}`);
  }
}

function areArgumentsOf(node: NodeHistory, told: NodeToPlace['arguments'], mayHaveLostValues: boolean): boolean {
  // The arguments of an item are in its `each`, as values.
  if (node.script.itemOf !== undefined) return true;
  const used = node.evaluation.argumentsOf(node);
  const inputs = new Set(node.script.original?.inputs.map(({ position }) => position));
  const machines = told.filter((_, position) => !inputs.has(position)).map(({ machine }) => machine);
  // A value that is yet to be made, or made again, is expected on the worker that is to make it.
  const isAt = ({ places, mayBeReused, hasFallenBack, isPure }: NodeHistory, machine: string): boolean =>
    places.size === 0 ||
    (isPure && mayHaveLostValues) ||
    places.has(machine) ||
    ((mayBeReused || hasFallenBack) && machine === MAIN.machine);
  return machines.length === used.length && used.every((argument, index) => isAt(argument, machines[index]));
}

function isTrueOf({ scenario }: Environment, worker: CandidateWorker, { monitor, heldOn }: Witnesses): boolean {
  const machines = [worker.machine, ...listLimits(scenario.limits).map(({ name }) => machineOfLimit(name))];
  const names = machines.flatMap((machine) => Object.keys(monitor.capacities.most(machine)));
  if (Object.keys(worker.capacity).some((name) => !names.includes(name))) return false;
  return machines.every((machine) => {
    const [least, most] = [monitor.capacities.least(machine), monitor.capacities.most(machine)];
    const [used, held] = [monitor.used(machine, most), heldOn(machine)];
    return Object.keys(most).every((name) => {
      const [capacity, available] = [worker.capacity, worker.available].map((amounts) => toGrains(amounts[name] ?? 0));
      const leftOf = (taken: Resources): number => Math.max(0, capacity - toGrains(taken[name] ?? 0));
      const isInForce = capacity >= toGrains(least[name]) && capacity <= toGrains(most[name]);
      return isInForce && available <= leftOf(used) && (held === undefined || available >= leftOf(held));
    });
  });
}

function isEqual(one: Resources, other: Resources): boolean {
  return fits(one, other) && fits(other, one);
}
