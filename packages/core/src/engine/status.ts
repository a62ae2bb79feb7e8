import { quote } from '../base/describe.js';
import type { WorkerInfo } from '../plugins/allocator.js';
import { BACKING_OFF, DONE, FETCHING, LOOKING_UP, READY, RUNNING, SAVING, WAITING } from '../program/node-state.js';
import { formatResources, fromGrains, type Resources } from '../resources/resources.js';
import { SETTLED } from '../scheduler/attempt.js';
import type { Line } from '../scheduler/queues/line.js';
import type { Run } from '../scheduler/run.js';
import type { Roster } from '../scheduler/workers/roster.js';
import type { Execution } from './runs/execution.js';

/** An unfinished node. */
export interface NodeStatus {
  readonly run: number;
  /** In a stream, the item's index. */
  readonly item?: number;
  readonly node: string;
  /** `ready`: its arguments are done. `running`: it is on a worker, perhaps behind others of its batch. */
  readonly state: 'waiting' | 'ready' | 'running';
  readonly worker?: string;
  /** What it waits for, unless it is running. */
  readonly reason?: 'arguments' | 'worker' | 'resources' | 'concurrency' | 'group' | 'backoff' | 'store' | 'transfer';
  /** The same for people, such as `needs gpu 1`. */
  readonly detail?: string;
}

export interface MachineStatus {
  readonly id: string;
  readonly capacity: Resources;
  /** What this engine has not claimed. */
  readonly available: Resources;
  readonly workers: readonly WorkerInfo[];
}

type Situation = Omit<NodeStatus, 'run' | 'node'>;

export function nodesOf({ id, run, itemOf, held }: Execution): NodeStatus[] {
  if (held !== undefined) {
    const { order, view } = held.program;
    return Array.from(order, (node) => ({
      run: id,
      node: view.id(node),
      state: 'waiting',
      reason: 'worker',
      detail: held.reason,
    }));
  }
  if (run === undefined) return [];
  const situations = new Map<number, Situation>();
  for (const line of run.everyLine()) {
    const situation = situationIn(line);
    for (const cell of line.cells()) situations.set(cell, situation);
  }
  for (const attempt of [...run.attempts, ...(run.rides ?? [])]) {
    const situation: Situation = attempt.launched
      ? { state: 'running', worker: attempt.worker.id }
      : { state: 'ready', reason: 'resources', detail: 'the tracker has yet to answer' };
    for (const [call, cell] of attempt.cells.entries()) {
      if (cell === SETTLED || attempt.runOf(call) !== run) continue;
      situations.set(cell, lackOf(run, cell - (cell & run.mask), cell & run.mask) ?? situation);
    }
  }
  const nodes: NodeStatus[] = [];
  for (const frame of run.frames.filter(({ open }) => open)) {
    for (const node of run.program.order) {
      const situation = situations.get(frame.base + node) ?? situationOf(run, frame.base, node);
      if (situation !== undefined)
        nodes.push({ run: id, ...(itemOf && { item: itemOf(frame) }), node: run.idOf(node), ...situation });
    }
  }
  return nodes;
}

export function machinesOf(roster: Roster): MachineStatus[] {
  return Array.from(roster.machines.values(), (machine) => ({
    id: machine.id,
    capacity: machine.capacity,
    available: Object.fromEntries(
      Object.keys(machine.capacity).map((name) => [name, fromGrains(Math.max(0, machine.free(name)))]),
    ),
    workers: [...(machine === roster.local ? [roster.main] : []), ...machine.workers].map(({ info }) => ({ ...info })),
  }));
}

function situationIn({ closed, gate, placement, run }: Line): Situation {
  const ready = (reason: NodeStatus['reason'], detail: string): Situation => ({ state: 'ready', reason, detail });
  const { cost, stage } = gate;
  if (closed === 'group') return ready('group', `its group of ${stage!.group!.size} is not full`);
  if (closed === 'concurrency')
    return ready('concurrency', `task ${quote(stage!.name)} runs ${stage!.concurrency} at once`);
  if (placement.workers.size === 0) return ready('worker', 'no worker can run it');
  const lacksRoom = cost !== undefined && ![...placement.workers].some(({ machine }) => machine.hasRoom(cost));
  if (closed === 'resources' || lacksRoom) return ready('resources', `needs ${formatResources(cost!.resources)}`);
  if (!run.hasRoom(placement.isMain)) return ready('concurrency', `its run has ${run.running} nodes in flight`);
  return ready('worker', 'every worker that can run it is busy');
}

function situationOf(run: Run, base: number, node: number): Situation | undefined {
  const state = run.states[base + node];
  if (state === RUNNING) return { state: 'running', worker: 'main' };
  if (state === READY) return { state: 'ready', reason: 'worker' };
  if (state === BACKING_OFF)
    return { state: 'waiting', reason: 'backoff', detail: 'it failed, and will be tried again' };
  if (state === LOOKING_UP || state === SAVING) return { state: 'waiting', reason: 'store' };
  return state === WAITING ? (lackOf(run, base, node) ?? { state: 'waiting', reason: 'arguments' }) : undefined;
}

function lackOf(run: Run, base: number, node: number): Situation | undefined {
  const { edgeStart, edges } = run.program.view;
  const lacking = edges
    .subarray(edgeStart[node], edgeStart[node + 1])
    .find((other) => run.states[base + other] !== DONE);
  if (lacking === undefined) return undefined;
  const reason = run.states[base + lacking] === FETCHING ? 'transfer' : 'arguments';
  return { state: 'waiting', reason, detail: `needs node ${quote(run.idOf(lacking))}` };
}
