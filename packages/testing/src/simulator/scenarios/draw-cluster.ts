import type { Resources } from 'dagwright/core';
import type { Random } from '../environment/random.js';
import type { Scenario, SetupScript, WorkerScript } from './scenario.js';

export type Cluster = Pick<Scenario, 'capacities' | 'workers' | 'tasks'> & {
  /** What nodes may cost, if the machines have other resources than usual. */
  readonly costs?: readonly Resources[];
};

const CAPACITIES: readonly Resources[] = [
  { cpu: 1 },
  { cpu: 2 },
  { cpu: 4, gpu: 1 },
  { cpu: 2, gpu: 0.3, memory: 400 },
];

export function drawCluster(random: Random, hasSetups: boolean): Cluster {
  const special = random.pick([0, 0, 0.4]);
  const tasks = random.several(1, 4, (index) => ({
    name: `task${index}`,
    pure: random.chance(0.65),
    concurrency: random.maybe(special, [1, 2]),
    group: random.maybe(special, [
      { size: 2, wait: 0 },
      { size: 4, wait: 3 },
    ]),
    size: random.pick([8, 8, 300_000]),
    setup: hasSetups && random.chance(0.7) ? drawSetup(random) : undefined,
  }));
  const machines = ['local', ...random.several(0, 2, (index) => `m${index + 1}`)];
  const workersOn = (machine: string): WorkerScript[] =>
    random.several(machine === 'local' ? 0 : 1, 2, (index) => ({
      id: `${machine}/${index + 1}`,
      machine,
      slots: random.pick([1, 1, 1, 2, 3]),
      speed: random.pick([1, 1, 2]),
      joinsAt: random.chance(0.15) ? random.upTo(50) : 0,
      lacks: tasks.length > 1 ? random.maybe(0.15, tasks)?.name : undefined,
    }));
  return {
    capacities: Object.fromEntries(machines.map((machine) => [machine, random.pick(CAPACITIES)])),
    workers: random.chance(0.1) ? [] : machines.flatMap(workersOn),
    tasks,
  };
}

function drawSetup(random: Random): SetupScript {
  return {
    duration: random.pick([0, 0.1, 5, 60, 1_200]),
    failures: random.pick([0, 0, 0, 1, 3]),
    teardownDuration: random.pick([0, 5, 1_200]),
    teardownThrows: random.chance(0.2),
  };
}
