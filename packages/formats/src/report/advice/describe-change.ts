import { poolOf } from '../analysis/occupancy.js';
import { named, timeText } from '../wording.js';
import type { Advice } from './advice.js';
import type { Change, Replay } from './replay.js';

type Described = Omit<Advice, 'saving'>;

/** An amount is to be copied into a program, so it is not rounded as other figures are. */
const EXACT = new Intl.NumberFormat('en', { maximumFractionDigits: 6 });
const rise = (from: number, to: number): string => `from ${EXACT.format(from)} to ${EXACT.format(to)}`;

/** A change in the user's terms. */
export function describeChange(replay: Replay, change: Change): Described {
  const { tasks } = replay.workload.graph;
  switch (change.kind) {
    case 'room':
      return moreRoom(replay, change);
    case 'slots':
      return moreSlots(replay, change);
    case 'speed':
      return {
        change: 'speed',
        task: tasks[change.task],
        description: `Making ${named(tasks[change.task])} twice as fast`,
      };
    case 'group':
      return {
        change: 'group',
        task: tasks[change.task],
        to: change.wait,
        description: `Lowering the wait for groups of ${named(tasks[change.task])} to ${EXACT.format(change.wait)}\u00a0ms`,
      };
    case 'retries':
      if (change.task === undefined) return { change: 'retries', description: 'Avoiding all retries' };
      return {
        change: 'retries',
        task: tasks[change.task],
        description: `Avoiding the retries of ${named(tasks[change.task])}`,
      };
    default:
      return { change: 'threads', from: 1, to: 2, description: 'Moving the calls that block “main” to 2 threads' };
  }
}

function moreRoom(replay: Replay, { resource, machine, amount }: Change & { kind: 'room' }): Described {
  const { occupancy, room, trace } = replay.workload;
  const { kind, name, per } = resource;
  const pool = poolOf(resource, machine);
  const from = occupancy.capacities[pool] < Infinity ? occupancy.capacities[pool] : room[pool];
  const to = Math.round((from + amount) * 1e6) / 1e6;
  const raising = (what: string): Pick<Advice, 'from' | 'to' | 'description'> => ({
    from,
    to,
    description: `Raising ${what} ${rise(from, to)}${per === undefined ? '' : ` in ${timeText(per, true)}`}`,
  });
  switch (kind) {
    case 'machine':
      return {
        change: 'resource',
        name,
        machine: occupancy.machines[machine],
        ...raising(named(name) + where(replay, machine)),
      };
    case 'limit':
      return { change: 'limit', name, ...raising(`the limit ${named(name)}`) };
    case 'tenant':
      return { change: 'limit', name, tenant: trace.tenant ?? '', ...raising(`the tenant’s limit on ${named(name)}`) };
    case 'task':
      return { change: 'concurrency', task: name, ...raising(`the concurrency of ${named(name)}`) };
    case 'run':
      return { change: 'concurrency', ...raising('the run’s concurrency') };
  }
}

function moreSlots(replay: Replay, { site, amount }: Change & { kind: 'slots' }): Described {
  const { trace, occupancy, main } = replay.workload;
  const { machine, slots } = replay.placement.sites[site];
  if (site === replay.placement.main) {
    const to = slots + amount;
    return { change: 'concurrency', from: slots, to, description: `Raising the run’s concurrency ${rise(slots, to)}` };
  }
  const from = trace.workers.filter((_, worker) => worker !== main && occupancy.machineOf[worker] === machine).length;
  const description = `Adding a worker${where(replay, machine)}`;
  return { change: 'workers', machine: occupancy.machines[machine], from, to: from + 1, description };
}

function where({ workload: { occupancy } }: Replay, machine: number): string {
  return occupancy.machines.length > 1 ? ` on ${named(occupancy.machines[machine])}` : '';
}
