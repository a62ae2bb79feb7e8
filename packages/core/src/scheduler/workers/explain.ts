import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import { suggest } from '../../base/suggest.js';
import type { GraphView } from '../../graph/graph-view.js';
import type { Task } from '../../graph/task.js';
import type { Kind, Need } from '../../program/kinds.js';
import { amountOf, fits, formatResources, toGrains } from '../../resources/resources.js';
import type { Limit, TenantLimits } from './limits.js';
import type { Machine } from './machine.js';
import type { TaskRecord } from './task-record.js';
import type { WorkerRegistry } from './worker-registry.js';
import type { Worker } from './worker.js';

const MOST_LISTED = 8;

/** Why no worker could run the nodes with one of these requirements, if that is so. */
export function lackOfWorkers(
  registry: WorkerRegistry,
  view: GraphView,
  requirements: readonly (readonly Need[])[],
): DagwrightError | undefined {
  for (let index = 0; index < requirements.length; index++) {
    const needs = requirements[index];
    const workers = registry.setFor(needs);
    if (workers !== registry.nowhere) continue;
    for (const need of needs) {
      const mismatch = versionMismatch(registry, view, need);
      if (mismatch !== undefined) return mismatch;
    }
    return unsatisfiable(registry, view, needs);
  }
  return undefined;
}

/** UNSATISFIABLE if calls that will not stop have every place under the `concurrency` of one of these tasks. */
export function lackOfPlaces(
  kinds: readonly Kind[],
  claims: { readonly stuck: number },
  records: { recordOf(task: Task): TaskRecord },
): DagwrightError | undefined {
  if (claims.stuck === 0) return undefined;
  const stuck = kinds.find(({ task }) => task !== undefined && records.recordOf(task).stuck >= task.concurrency)?.task;
  const problem =
    'is at its "concurrency" with calls that were cancelled and have not stopped. Make it heed its signal.';
  return stuck && new DagwrightError('UNSATISFIABLE', `Task ${quote(stuck.name)} ${problem}`);
}

/** Why a node with this need can never start under its tenant's limits, if that is so. */
export function lackOfTenantLimit(
  view: GraphView,
  need: Need,
  limits: TenantLimits | undefined,
): DagwrightError | undefined {
  const name = exceededLimit(need, limits);
  if (name === undefined) return undefined;
  const limit = limits!.get(name)!;
  const problem = beyondLimit(need, name, limit, `the "limit" of tenant ${quote(limit.tenant!)}`);
  return new DagwrightError('UNSATISFIABLE', `Node ${quote(view.id(need.node))} ${problem}`);
}

/** The first resource of which the need is more than all that one of these limits allows. */
export function exceededLimit({ cost }: Need, limits: ReadonlyMap<string, Limit> | undefined): string | undefined {
  return cost?.names.find((name, part) => {
    const limit = limits?.get(name);
    return limit !== undefined && cost.grains[part] > limit.usableGrains(limit.name);
  });
}

function beyondLimit({ cost }: Need, name: string, { amount, per }: Limit, subject: string): string {
  const wanted = cost!.resources[name];
  const problem = `needs ${name}: ${wanted}, but ${subject} is ${amount}${per === undefined ? '' : ` in ${per} ms`}`;
  if (toGrains(wanted) > toGrains(amount)) return `${problem}. Raise that, or lower the cost.`;
  return `${problem}, and a task that was cancelled holds too much of that, and has not stopped. Make it heed its signal.`;
}

/** UNSATISFIABLE, saying why no worker meets these needs. `waiting` is the need of a node that is held up, if one is. */
export function unsatisfiable(
  registry: WorkerRegistry,
  view: GraphView,
  needs: readonly Need[],
  waiting?: Need,
): DagwrightError {
  const name = (need: Need): string => quote(view.id(need.node));
  const impossible = (waiting ? [waiting, ...needs] : needs).find(
    (need) => registry.setFor([need]) === registry.nowhere,
  );
  if (impossible !== undefined) {
    const isOwn = waiting === undefined || waiting === impossible;
    const subject = isOwn ? name(impossible) : `${name(waiting)} must share a worker with ${name(impossible)}, which`;
    return new DagwrightError('UNSATISFIABLE', `Node ${subject} ${whyNot(registry, impossible)}`);
  }
  const members = needs.map((need) => `${name(need)} (${constraintsOf(need)})`);
  return new DagwrightError(
    'UNSATISFIABLE',
    `Nodes ${list(members)} must share a worker, but none could run them all. Change their pins or costs, or remove "collocate".`,
  );
}

/** VERSION_MISMATCH if workers have the task, but only in other versions. */
function versionMismatch(registry: WorkerRegistry, view: GraphView, { task, node }: Need): DagwrightError | undefined {
  if (task === undefined) return undefined;
  const offering = [...registry.workers.values()].filter(({ tasks }) => tasks.has(task.name));
  if (offering.length === 0 || offering.some(({ tasks }) => tasks.get(task.name) === task.version)) return undefined;
  const [{ id, tasks }] = offering;
  const show = (version: string | undefined): string =>
    version === undefined ? 'no version' : `version ${quote(version)}`;
  return new DagwrightError(
    'VERSION_MISMATCH',
    `Node ${quote(view.id(node))} calls task ${quote(task.name)} with ${show(task.version)}, but worker ` +
      `${quote(id)} has ${show(tasks.get(task.name))}. Start a worker with the engine's tasks module.`,
  );
}

function whyNot(registry: WorkerRegistry, need: Need): string {
  const { task, pin } = need;
  const { byName } = registry.limits;
  const exceeded = exceededLimit(need, byName);
  if (exceeded !== undefined) return beyondLimit(need, exceeded, byName.get(exceeded)!, "the engine's limit");
  const everyone = [registry.main, ...registry.workers.values()];
  const pinned = everyone.filter((worker) => pin === undefined || pin === worker.id || pin === worker.machine.id);
  if (pinned.length === 0) {
    const ids = [...new Set(everyone.flatMap((worker) => [worker.id, worker.machine.id]))];
    const remedy = suggest(pin!, ids) || ' Change the pin, or connect that worker.';
    return `is pinned to ${quote(pin!)}, but no worker or machine has that id (there are ${list(ids)}).${remedy}`;
  }
  const onMain = registry.belongsOnMain([need]);
  const candidates = pinned.filter((worker) => worker.isMain === onMain);
  if (candidates.length === 0) {
    return onMain
      ? `is a plain function, which runs only on "main", but it is pinned to ${quote(pin!)}. Make it a task, or remove the pin.`
      : 'is a task, and tasks run on workers, but there is none. Connect one, or pin the node to "main".';
  }
  const offering = onMain ? candidates : candidates.filter(({ tasks }) => tasks.has(task!.name));
  if (offering.length === 0) {
    const offered = new Set(candidates.flatMap(({ tasks }) => [...tasks.keys()]));
    return (
      `calls task ${quote(task!.name)}, which no worker${pin === undefined ? '' : ` of ${quote(pin)}`} offers.` +
      `${suggest(task!.name, offered)} Export it from the workers' tasks module, or pin it to "main".`
    );
  }
  return lackOfResources(need, offering, offering.length < everyone.length - (onMain ? 0 : 1));
}

function lackOfResources(need: Need, workers: readonly Worker[], narrowed: boolean): string {
  const { task } = need;
  const machines = [...new Set(workers.map(({ machine }) => machine))];
  const cost = machines[0].limits.onMachine(need.cost);
  if (cost === undefined || machines.some((machine) => fits(cost.resources, machine.usable()))) {
    return `calls task ${quote(task!.name)}, which workers have only in another version. Keep a worker with this one until its runs have ended.`;
  }
  const lacks = (machine: Machine, name: string): boolean => !fits({ [name]: cost.resources[name] }, machine.usable());
  const lacking = cost.names.filter((name) => machines.some((machine) => lacks(machine, name)));
  const wanted = lacking.map((name) => `${name}: ${cost.resources[name]}`).join(' and ');
  const have = list(
    machines.map((machine) => `${machine.id}: ${formatResources(machine.usable())}`),
    '; ',
  );
  const problem = `needs ${wanted}, but no machine ${narrowed ? 'that could run it ' : ''}has it (${have}).`;
  if (machines.some((machine) => fits(cost.resources, machine.capacity))) {
    return `${problem} The rest is held by a task that was cancelled and has not stopped. Make it heed its signal.`;
  }
  const unknown = lacking.find((name) => machines.every(({ capacity }) => amountOf(capacity, name) === 0));
  const known = machines.flatMap(({ capacityWithLimits }) => Object.keys(capacityWithLimits));
  // One letter apart, but rarely a slip.
  const hint = unknown === undefined || unknown === 'gpu' ? '' : suggest(unknown, known);
  const asLimit =
    unknown === undefined || unknown === 'gpu'
      ? ''
      : ' If it belongs to no machine, as a rate does, add it to "limits".';
  return `${problem}${hint} Add it to "resources", or connect a worker that has it.${asLimit}`;
}

function constraintsOf({ task, cost, pin }: Need): string {
  const parts = [task === undefined ? 'a plain function, so on "main"' : `task ${quote(task.name)}`];
  if (pin !== undefined) parts.push(`pinned to ${quote(pin)}`);
  if (cost !== undefined) parts.push(`costing ${formatResources(cost.resources)}`);
  return parts.join(', ');
}

function list(items: readonly string[], separator = ', '): string {
  const more = items.length > MOST_LISTED ? [`${items.length - MOST_LISTED} more`] : [];
  return [...items.slice(0, MOST_LISTED), ...more].join(separator);
}
