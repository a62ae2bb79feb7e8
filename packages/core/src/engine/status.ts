import type { WorkerInfo } from '../plugins/allocator.js';
import { fromGrains, toGrains, type Resources } from '../resources/resources.js';
import type { Machine, NodeActivity, WorkerDirectory } from '../scheduler/index.js';
import { tenantAndPriorityOf, type Execution } from './runs/execution.js';

/** An unfinished node. */
export interface NodeStatus extends NodeActivity {
  readonly run: number;
  /** Its run's, where that has them. */
  readonly tenant?: string;
  readonly priority?: number;
  /** In a stream, the item's index. */
  readonly item?: number;
  readonly node: string;
  /** For a node of a child, the id of its expansion. */
  readonly parent?: string;
}

export interface MachineStatus {
  readonly id: string;
  readonly capacity: Resources;
  /** What this engine has not claimed. */
  readonly available: Resources;
  readonly workers: readonly WorkerInfo[];
}

export interface LimitStatus {
  readonly name: string;
  readonly capacity: number;
  /** What this engine has not claimed. */
  readonly available: number;
  /** For a rate, the milliseconds of its window. */
  readonly per?: number;
}

export interface TenantStatus {
  /** Undefined for the runs that name none. */
  readonly name: string | undefined;
  readonly runs: number;
  /** Calls that are under way. */
  readonly running: number;
  /** How many of its nodes have their arguments, by what they wait for. */
  readonly ready: Readonly<Partial<Record<NonNullable<NodeActivity['reason']>, number>>>;
}

export function nodesOf(execution: Execution): NodeStatus[] {
  const { id, run, itemOf, awaitingWorkers, driver } = execution;
  const owner = { run: id, ...tenantAndPriorityOf(execution) };
  if (awaitingWorkers !== undefined) {
    const { order, view } = awaitingWorkers.program;
    return Array.from(order, (node) => ({
      ...owner,
      node: view.id(node),
      state: 'waiting',
      reason: 'worker',
      detail: awaitingWorkers.reason,
    }));
  }
  const nodes: NodeStatus[] = [];
  if (run === undefined) return nodes;
  driver.scheduler.visitUnfinished(run, (frame, node, activity) => {
    const { ids } = frame.program.view.table;
    const parent = ids.parentId;
    const place = { ...(itemOf && { item: itemOf(frame) }), node: ids.idOf(node), ...(parent && { parent }) };
    nodes.push({ ...owner, ...place, ...activity });
  });
  return nodes;
}

export function tenantsOf(executions: readonly Execution[]): TenantStatus[] {
  const tenants = new Map<
    string | undefined,
    { name: string | undefined; runs: number; running: number; ready: Record<string, number> }
  >();
  for (const { tenant: name, run, driver } of executions) {
    const tenant = tenants.get(name) ?? { name, runs: 0, running: 0, ready: {} };
    tenants.set(name, tenant);
    tenant.runs++;
    if (run === undefined) continue;
    tenant.running += run.running - run.queued;
    if (run.queued > 0) tenant.ready.worker = (tenant.ready.worker ?? 0) + run.queued;
    driver.scheduler.countReady(run, (reason, count) => (tenant.ready[reason] = (tenant.ready[reason] ?? 0) + count));
  }
  return [...tenants.values()];
}

export function limitsOf({ limits }: WorkerDirectory): LimitStatus[] {
  return limits.ofEngine.map((limit) => {
    const { name, amount, per } = limit;
    return { name, capacity: amount, available: limit.available()[name], ...(per !== undefined && { per }) };
  });
}

export function machinesOf(directory: WorkerDirectory): MachineStatus[] {
  return Array.from(directory.machines.values(), (machine) => ({
    id: machine.id,
    capacity: machine.capacity,
    available: availableOn(machine),
    workers: [...(machine === directory.local ? [directory.main] : []), ...directory.workersOn(machine)].map(
      ({ info }) => ({ ...info }),
    ),
  }));
}

function availableOn(machine: Machine): Resources {
  const left = ([name, amount]: [string, number]): [string, number] => {
    const taken = machine.takenGrains(name);
    return [name, taken === 0 ? amount : fromGrains(Math.max(0, toGrains(amount) - taken))];
  };
  return Object.fromEntries(Object.entries(machine.available()).map(left));
}
