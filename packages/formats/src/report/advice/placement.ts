import type { Need } from '../analysis/occupancy.js';
import type { Step } from './attempt-graph.js';
import type { Workload } from './workload.js';

/**
 * Where a call may run, pins apart: on any worker, on those that ran its task, or only where it did. A trace does not
 * tell of collocation, an allocator's choices, or which tasks a worker has.
 */
export type Freedom = 'any' | 'task' | 'none';

/** Workers of one machine that may run the same calls. */
export interface Site {
  readonly machine: number;
  workers: number;
  slots: number;
  readonly sets: number[];
}

/** Calls that need the same, and may run on the same set of workers. */
export interface Kind {
  readonly needs: readonly Need[];
  readonly set: number;
}

/** With more sets than workers by this many, tasks have too few calls each to show where they could run. */
const MOST_SHARED_SETS = 64;

export class Placement {
  readonly sites: Site[] = [];
  readonly kinds: Kind[] = [];
  /** By step. */
  readonly kindOf: Int32Array;
  readonly sets: number;
  /** By worker, or -1 for `main`. */
  readonly siteOf: Int32Array;
  /** The site of `main`, or -1. */
  readonly main: number;
  /** By machine that has workers besides `main`: the site, without slots so far, of one more. */
  readonly spare = new Map<number, number>();

  constructor(workload: Workload, freedom: Freedom) {
    const { trace, graph, occupancy, calls, main } = workload;
    const { workers, nodes } = trace;
    const others = [...workers.keys()].filter((worker) => worker !== main);
    const ofTask = freedom === 'task' ? workersOfTasks(workload) : undefined;
    const ofMachine = occupancy.machines.map((): number[] => []);
    for (const worker of others) ofMachine[occupancy.machineOf[worker]].push(worker);
    const alone = new Set(ofMachine.filter((own) => own.length === 1).flat());
    const setsOf = workers.map((): number[] => []);
    const setsOfSpare = occupancy.machines.map((): number[] => []);
    const sets = new Map<string | number, number>();
    const setFor = (key: string | number, membersOf: () => readonly number[], isOpen: boolean): number => {
      if (sets.has(key)) return sets.get(key)!;
      const [set, members] = [sets.size, membersOf()];
      sets.set(key, set);
      for (const worker of members) setsOf[worker].push(set);
      if (isOpen)
        for (const machine of new Set(members.map((worker) => occupancy.machineOf[worker])))
          setsOfSpare[machine].push(set);
      return set;
    };
    const setOf = ({ call, node, task }: Step): number => {
      const { worker } = call!;
      const { pin } = nodes[node];
      const shared = ofTask?.[task];
      const { machine } = workers[worker];
      // A task that kept to the only worker of a machine is more likely bound to that machine.
      const isChosen = shared?.members.length === 1 && !alone.has(worker);
      if (worker === main || freedom === 'none' || pin === workers[worker].id || isChosen)
        return setFor(worker, () => [worker], false);
      if (pin === machine) return setFor(`on ${pin}`, () => ofMachine[occupancy.machineOf[worker]], true);
      return setFor(shared?.key ?? 'any', () => shared?.members ?? others, true);
    };

    this.kindOf = new Int32Array(graph.steps.length);
    const kinds: Map<readonly Need[], number>[] = [];
    for (const step of calls) {
      const [set, needs] = [setOf(step), workload.needsOf(step)];
      const known = (kinds[set] ??= new Map());
      if (!known.has(needs)) known.set(needs, this.kinds.push({ needs, set }) - 1);
      this.kindOf[step.index] = known.get(needs)!;
    }
    this.sets = sets.size;

    const sites = new Map<string, number>();
    this.siteOf = new Int32Array(workers.length).fill(-1);
    for (const worker of others) {
      const machine = occupancy.machineOf[worker];
      const key = `${machine} ${setsOf[worker].join()}`;
      if (!sites.has(key)) sites.set(key, this.sites.push({ machine, workers: 0, slots: 0, sets: setsOf[worker] }) - 1);
      this.siteOf[worker] = sites.get(key)!;
      this.sites[this.siteOf[worker]].workers++;
      this.sites[this.siteOf[worker]].slots += Math.max(1, workers[worker].slots);
      if (!this.spare.has(machine) && setsOfSpare[machine].length > 0)
        this.spare.set(machine, this.sites.push({ machine, workers: 0, slots: 0, sets: setsOfSpare[machine] }) - 1);
    }
    this.main =
      main < 0
        ? -1
        : this.sites.push({
            machine: occupancy.machineOf[main],
            workers: 1,
            slots: workload.mainSlots,
            sets: setsOf[main],
          }) - 1;
  }
}

function workersOfTasks({ graph, calls, main, trace }: Workload): { key: string; members: number[] }[] | undefined {
  const used = graph.tasks.map(() => new Set<number>());
  for (const { call, task } of calls) if (call!.worker !== main) used[task].add(call!.worker);
  const lists = used
    .map((workers) => [...workers].sort((a, b) => a - b))
    .map((members) => ({ key: members.join(), members }));
  return new Set(lists.map(({ key }) => key)).size > trace.workers.length + MOST_SHARED_SETS ? undefined : lists;
}
