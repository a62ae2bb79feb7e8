import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import { suggest } from '../../base/suggest.js';
import type { GraphView } from '../../graph/graph-view.js';
import type { Need } from '../../program/kinds.js';
import { amountOf, fits, formatResources } from '../../resources/resources.js';
import type { Machine } from './machine.js';
import type { Roster } from './roster.js';
import type { Worker } from './worker.js';

const MOST_LISTED = 8;

/** UNSATISFIABLE, saying why no worker meets these needs. */
export function unsatisfiable(roster: Roster, view: GraphView, needs: readonly Need[]): DagwrightError {
  const name = (need: Need): string => quote(view.id(need.node));
  const impossible = needs.find((need) => roster.placementOf([need]) === roster.nowhere);
  if (impossible !== undefined) {
    return new DagwrightError('UNSATISFIABLE', `Node ${name(impossible)} ${whyNot(roster, impossible)}`);
  }
  const members = needs.map((need) => `${name(need)} (${constraintsOf(need)})`);
  return new DagwrightError(
    'UNSATISFIABLE',
    `Nodes ${list(members)} must share a worker, but none could run them all. Change their pins or costs, or remove "collocate".`,
  );
}

/** VERSION_MISMATCH if some worker has another version of the task. */
export function versionMismatch(roster: Roster, view: GraphView, { task, node }: Need): DagwrightError | undefined {
  if (task === undefined) return undefined;
  for (const { tasks, id } of roster.profiles) {
    if (!tasks.has(task.name) || tasks.get(task.name) === task.version) continue;
    const worker = [...roster.workers.values()].find(({ profile }) => profile === id)!;
    const show = (version: string | undefined): string =>
      version === undefined ? 'no version' : `version ${quote(version)}`;
    return new DagwrightError(
      'VERSION_MISMATCH',
      `Node ${quote(view.id(node))} calls task ${quote(task.name)} with ${show(task.version)}, but worker ` +
        `${quote(worker.id)} has ${show(tasks.get(task.name))}. Give the engine and its workers the same tasks module.`,
    );
  }
  return undefined;
}

function whyNot(roster: Roster, need: Need): string {
  const { task, pin } = need;
  const everyone = [roster.main, ...roster.workers.values()];
  const pinned = everyone.filter((worker) => pin === undefined || pin === worker.id || pin === worker.machine.id);
  if (pinned.length === 0) {
    const ids = [...new Set(everyone.flatMap((worker) => [worker.id, worker.machine.id]))];
    const remedy = suggest(pin!, ids) || ' Change the pin, or connect that worker.';
    return `is pinned to ${quote(pin!)}, but no worker or machine has that id (there are ${list(ids)}).${remedy}`;
  }
  const onMain = roster.belongsOnMain([need]);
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

function lackOfResources({ cost, task }: Need, workers: readonly Worker[], narrowed: boolean): string {
  const machines = [...new Set(workers.map(({ machine }) => machine))];
  if (cost === undefined || machines.some((machine) => fits(cost.resources, machine.usable()))) {
    return `calls task ${quote(task!.name)}, which workers have only in another version. Give them the same tasks module.`;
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
  const known = machines.flatMap(({ capacity }) => Object.keys(capacity));
  // One letter apart, but rarely a slip.
  const hint = unknown === undefined || unknown === 'gpu' ? '' : suggest(unknown, known);
  return `${problem}${hint} Add it to "resources", or connect a worker that has it.`;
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
