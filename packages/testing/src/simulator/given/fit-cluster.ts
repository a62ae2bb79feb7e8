import type { Resources, Task } from 'dagwright/core';
import type { Random } from '../environment/random.js';
import { drawCluster, type Cluster } from '../scenarios/draw-cluster.js';
import { machinePart } from '../scenarios/limits.js';
import type { TaskScript, WorkerScript } from '../scenarios/scenario.js';
import { workerIdsOf, type Given, type SimulatedMachine } from './read-given.js';
import type { GivenNode } from './read-graph.js';

/** A cluster with the user's machines, or with machines on which the user's graphs can run. */
export function fitCluster(random: Random, given: Given, hasSetups: boolean): Cluster {
  const drawn = drawCluster(random, hasSetups);
  if (given.graphs === undefined && given.machines === undefined) return drawn;
  const nodes = given.graphs?.flat();
  const machines = given.machines ?? drawMachines(random, given, nodes!);
  const capacities = { local: {}, ...Object.fromEntries(machines.map(({ id, capacity }) => [id, capacity])) };
  return {
    capacities,
    workers: machines.flatMap((machine) => drawWorkers(random, machine)),
    tasks: nodes === undefined ? drawn.tasks : tasksOf(random, nodes),
    costs: Object.values(capacities).flatMap(costsWithin),
  };
}

function drawWorkers(random: Random, machine: SimulatedMachine): WorkerScript[] {
  const { workers = 1 + random.below(2) } = machine;
  return workerIdsOf({ ...machine, workers }).map((id, index) => {
    const own = typeof workers === 'number' ? undefined : workers[index];
    return {
      id,
      machine: machine.id,
      slots: own?.slots ?? machine.slots ?? random.pick([1, 1, 1, 2, 3]),
      speed: own?.speed ?? 1,
      joinsAt: random.chance(0.15) ? random.upTo(50) : 0,
      lacks: undefined,
    };
  });
}

/** `local` and whatever a pin names can run every node. Other machines may lack some resources. */
function drawMachines(random: Random, given: Given, nodes: readonly GivenNode[]): SimulatedMachine[] {
  const largest: Record<string, number> = {};
  for (const [name, amount] of nodes.flatMap(({ options }) => Object.entries(machinePart(given, options.cost))))
    largest[name] = Math.max(largest[name] ?? 0, amount);
  const capacity = (lacks: number): Resources =>
    Object.fromEntries(
      Object.entries(largest)
        .filter(() => !random.chance(lacks))
        .map(([name, amount]) => [name, amount * random.pick([1, 1, 2, 3, 4])]),
    );
  // A pin such as `a/2` names a worker of machine `a`.
  const pins = [...new Set(nodes.flatMap(({ options }) => options.pin ?? []))].filter((pin) => pin !== 'main');
  const machineOf = (pin: string): string => pin.split('/')[0] || pin;
  if (pins.length === 0 && random.chance(0.1)) return [{ id: 'local', capacity: capacity(0), workers: 0 }];
  const pinned = [...new Set(['local', ...pins.map(machineOf)])].map((id) => {
    const workers = pins.filter((pin) => pin !== id && machineOf(pin) === id).map((pin) => ({ id: pin }));
    return { id, capacity: capacity(0), workers: workers.length > 0 ? workers : undefined };
  });
  const others = random.several(0, 2, (index) => ({ id: `m${index + 1}`, capacity: capacity(0.3) }));
  return [...pinned, ...others.filter(({ id }) => pinned.every((machine) => machine.id !== id))];
}

function tasksOf(random: Random, nodes: readonly GivenNode[]): TaskScript[] {
  const tasks = new Map<string, Task>(nodes.flatMap(({ task }) => (task === undefined ? [] : [[task.name, task]])));
  return Array.from(tasks.values(), ({ name, pure, concurrency, group, size }) => ({
    name,
    pure,
    concurrency: concurrency === Infinity ? undefined : concurrency,
    group,
    size: size || random.pick([8, 8, 300_000]),
    setup: undefined,
  }));
}

function costsWithin(capacity: Resources): Resources[] {
  const amounts = Object.entries(capacity).filter(([, amount]) => amount > 0);
  const parts = amounts.flatMap(([name, amount]) =>
    [amount / 2, Math.min(1, amount)].map((part) => ({ [name]: part })),
  );
  return amounts.length === 0 ? [] : [...parts, Object.fromEntries(amounts)];
}
