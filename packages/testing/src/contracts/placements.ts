import type { CandidateWorker, NodeToPlace, Problem, RunInfo } from 'dagwright/core';

/** What a run tells `place` beyond a problem. Each list is repeated for as long as it is needed. */
export interface Circumstances {
  /** Of each worker at each placement. */
  readonly loads: readonly number[];
  /** How much of each resource of a machine is available. */
  readonly shares: readonly number[];
  /** Each argument's machine, by its place among `local` and those of the workers, and its bytes. */
  readonly values: readonly { readonly machine: number; readonly size: number }[];
  readonly runs: readonly Omit<RunInfo, 'id'>[];
}

/** The arguments of `place` for each node. A value may be on a machine that is not offered. */
export function* placementsOf(
  problem: Problem,
  circumstances: Circumstances,
): Iterable<[NodeToPlace, CandidateWorker[]]> {
  const machines = [...new Set(['local', ...problem.workers.map(({ machine }) => machine)])];
  const nextLoad = inTurn(circumstances.loads);
  const nextShare = inTurn(circumstances.shares);
  const nextValue = inTurn(circumstances.values);
  const nextRun = inTurn(circumstances.runs.map((run, index) => ({ id: index + 1, ...run })));
  for (const { id, task, cost, effort, priority, arguments: used, workers: eligible } of problem.nodes) {
    const values = used
      .map(nextValue)
      .map(({ machine, size }) => ({ machine: machines[machine % machines.length], size }));
    const resources = machines.map((machine) => {
      // A machine that the problem sets no limits for has what the node needs.
      const capacity = problem.capacities.get(machine) ?? { ...cost };
      const available = Object.fromEntries(
        Object.entries(capacity).map(([name, amount]) => [name, amount * nextShare() || 0]),
      );
      return { capacity, available };
    });
    const workers = problem.workers
      .filter((_, index) => eligible?.includes(index) ?? true)
      .map((worker) => ({ ...worker, load: nextLoad(), ...resources[machines.indexOf(worker.machine)] }));
    yield [{ id, task, cost, effort, priority, run: nextRun(), arguments: values }, workers];
  }
}

function inTurn<Item>(items: readonly Item[]): () => Item {
  let turn = 0;
  return () => items[turn++ % items.length];
}
