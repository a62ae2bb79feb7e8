import { grainsOf } from '../../resources/cost.js';
import type { Queue } from '../runs/run.js';
import type { Machine } from '../workers/machine.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';

/** Whether a node of `served`, on this machine, takes something that `waiting` needs. */
export function competes(waiting: Queue, served: Queue, machine: Machine): boolean {
  if (waiting.places !== undefined && waiting.places === served.places) return true;
  const sharesMachine = waiting.workers.machines.has(machine);
  const isShared = (name: string): boolean =>
    grainsOf(served.cost!, name) > 0 && (sharesMachine || machine.limitNamed(name) !== undefined);
  return served.cost !== undefined && waiting.cost?.names.some(isShared) === true;
}

/** Whether, after a node of `served` has started on one machine, `rival` would lack room on another or the same. */
export function crowdsOut(served: Queue, machine: Machine, rival: Queue, rivalMachine: Machine): boolean {
  const { places, cost } = rival;
  if (places !== undefined && places === served.places && places.running + 2 > places.concurrency) return true;
  if (cost === undefined || served.cost === undefined) return false;
  return cost.names.some((name, part) => {
    const taken = machine === rivalMachine || machine.limitNamed(name) !== undefined ? grainsOf(served.cost!, name) : 0;
    return taken > 0 && cost.grains[part] + taken > rivalMachine.freeGrains(name);
  });
}

/** Below zero if by priority and tenant the first has the better right to what both need, and zero if neither has. */
export function compareRights(registry: WorkerRegistry, a: Queue, b: Queue): number {
  if (a.run.tenant === b.run.tenant) return b.run.priority - a.run.priority;
  if (a.places !== undefined && a.places === b.places) return a.places.shares.compare(a.run, b.run);
  const name = a.conditions.cost?.names.find((each) => b.conditions.cost?.names.includes(each));
  return (name === undefined ? a.workers.turns.shares : registry.sharesOf(name)).compare(a.run, b.run);
}
