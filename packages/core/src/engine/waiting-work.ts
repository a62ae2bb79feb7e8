import type { WaitingWork } from '../plugins/shared-queue.js';
import type { Kind } from '../program/kinds.js';
import type { Program } from '../program/program.js';
import { NOTHING } from '../resources/resources.js';
import type { Queue, WorkerDirectory } from '../scheduler/index.js';
import type { Execution } from './runs/execution.js';

/** By kind, for programs whose runs wait for workers before they start. */
const sizes = new WeakMap<Program, number[]>();

/** The ready nodes of tasks, and the nodes for whose workers a run waits before it starts. */
export function waitingWorkOf(executions: readonly Execution[]): WaitingWork[] {
  const found = new Map<string, WaitingWork>();
  for (const { awaitingWorkers, run, driver } of executions) {
    const { directory } = driver.scheduler;
    const add = (kind: Kind, nodes: number, lacks: WaitingWork['lacks']): void => {
      if (kind.task === undefined || directory.belongsOnMain(kind.needs)) return;
      const work = workOf(kind, directory, lacks);
      const key = JSON.stringify(work);
      found.set(key, { ...work, nodes: nodes + (found.get(key)?.nodes ?? 0) });
    };
    if (awaitingWorkers !== undefined) {
      const { program } = awaitingWorkers;
      for (const kind of program.kinds)
        if (directory.setFor(kind.needs) === directory.nowhere) add(kind, sizesOf(program)[kind.index], 'worker');
    }
    for (const queue of run?.queues ?? []) {
      if (queue.size === 0 || queue.workers.isMain) continue;
      // A queue holds any tasks that its workers can all run, and is named after its first. Orphans must all be seen.
      if (queue.workers !== directory.nowhere)
        add(run!.kindOf(queue.first), queue.size, lacksRoom(queue) ? 'room' : undefined);
      else
        for (const [kind, nodes] of tally(queue.cells().map((cell) => run!.kindOf(cell)))) add(kind, nodes, 'worker');
    }
  }
  return [...found.values()];
}

function workOf(
  { task, need, needs }: Kind,
  directory: WorkerDirectory,
  lacks: WaitingWork['lacks'],
): Omit<WaitingWork, 'nodes'> {
  return {
    task: { name: task!.name, version: task!.version },
    cost: directory.limits.onMachine(need.cost)?.resources ?? NOTHING,
    lacks: needs.every(({ pin }) => pin === undefined) ? lacks : undefined,
  };
}

function lacksRoom({ workers, closed, run }: Queue): boolean {
  return workers.profiles !== undefined && [undefined, 'resources', 'worker'].includes(closed) && run.hasRoom(false);
}

function sizesOf(program: Program): number[] {
  let counts = sizes.get(program);
  if (counts !== undefined) return counts;
  sizes.set(program, (counts = program.kinds.map(() => 0)));
  for (const node of program.order) counts[program.kindOf[node]]++;
  return counts;
}

function tally(kinds: readonly Kind[]): Map<Kind, number> {
  const counts = new Map<Kind, number>();
  for (const kind of kinds) counts.set(kind, (counts.get(kind) ?? 0) + 1);
  return counts;
}
