import type { WorkerInfo } from '../plugins/allocator.js';
import type { Resources } from '../resources/resources.js';
import type { NodeActivity, WorkerDirectory } from '../scheduler/index.js';
import type { Execution } from './runs/execution.js';

/** An unfinished node. */
export interface NodeStatus extends NodeActivity {
  readonly run: number;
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

export function nodesOf({ id, run, itemOf, awaitingWorkers, driver }: Execution): NodeStatus[] {
  if (awaitingWorkers !== undefined) {
    const { order, view } = awaitingWorkers.program;
    return Array.from(order, (node) => ({
      run: id,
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
    nodes.push({ run: id, ...place, ...activity });
  });
  return nodes;
}

export function machinesOf(directory: WorkerDirectory): MachineStatus[] {
  return Array.from(directory.machines.values(), (machine) => ({
    id: machine.id,
    capacity: machine.capacity,
    available: machine.available(),
    workers: [...(machine === directory.local ? [directory.main] : []), ...directory.workersOn(machine)].map(
      ({ info }) => ({ ...info }),
    ),
  }));
}
