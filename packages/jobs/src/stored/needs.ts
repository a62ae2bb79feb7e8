import {
  isExpansion,
  isTask,
  quote,
  type GraphView,
  type Resources,
  type Task,
  type TaskVersion,
} from 'dagwright/core';
import { Code } from './code.js';

/** What a job asks of the process that serves it. What its expansions will build is not known. */
export interface JobNeeds {
  readonly tasks: readonly TaskVersion[];
  readonly expansions: readonly TaskVersion[];
  /** Of each resource, the most that one node costs. */
  readonly resources: Resources;
  /** The workers and machines that its nodes are pinned to. */
  readonly pins: readonly string[];
}

/** What a serving process says of itself. */
export interface ServerDescription {
  readonly name: string;
  /** The most jobs that it runs at once. */
  readonly concurrency: number;
  readonly threads: number;
  /** It takes no more jobs, and hands back those that it has. */
  readonly isClosing: boolean;
  readonly tasks: readonly TaskVersion[];
  readonly expansions: readonly TaskVersion[];
  /** Those of its machine, and its limits. */
  readonly resources: Resources;
  /** The ids of its own workers and of its machine. */
  readonly workers: readonly string[];
  /** Whether it also has workers elsewhere. Those come and go, so it takes jobs whatever their resources and pins. */
  readonly hasFleet: boolean;
}

export interface StoredServer extends ServerDescription {
  /** By queue, why its fleet can run none of those jobs for now. */
  readonly lacks?: Readonly<Record<string, string>>;
}

type Demand = Partial<Pick<Task, 'cost' | 'pin'>>;

/** Equal needs have the same JSON. */
export function needsOf(view: GraphView): JobNeeds {
  const code = new Code();
  const resources = new Map<string, number>();
  const pins = new Set<string>();
  let lastCallee: unknown;
  let lastOwn: Demand | undefined;
  for (let node = 0; node < view.size; node++) {
    const each = view.isExpansion(node) ? view.each(node) : undefined;
    const callee = each?.callee ?? view.callee(node);
    const own: Demand | undefined = each?.options ?? view.overrides(node);
    if (callee === lastCallee && own === lastOwn) continue;
    [lastCallee, lastOwn] = [callee, own];
    if (isTask(callee) || isExpansion(callee)) code.add(callee);
    if (!isTask(callee)) continue;
    for (const [name, amount] of Object.entries(own?.cost ?? callee.cost))
      if (amount > (resources.get(name) ?? 0)) resources.set(name, amount);
    const pin = own?.pin ?? callee.pin;
    if (pin !== undefined) pins.add(pin);
  }
  return { ...versionsOf(code), resources: Object.fromEntries(byName(resources)), pins: [...pins].sort() };
}

export function versionsOf({ tasks, expansions }: Code): Pick<JobNeeds, 'tasks' | 'expansions'> {
  const list = (known: ReadonlyMap<string, TaskVersion>): TaskVersion[] =>
    byName(known).map(([name, { version }]) => ({ name, version }));
  return { tasks: list(tasks), expansions: list(expansions) };
}

/** Why a process cannot serve such a job, as a phrase that follows its name. Undefined if it can. */
export function lackOf(needs: JobNeeds, server: ServerDescription): string | undefined {
  for (const kind of ['task', 'expansion'] as const) {
    const offered = new Map(server[`${kind}s`].map(({ name, version }) => [name, version]));
    for (const { name, version } of needs[`${kind}s`]) {
      if (!offered.has(name)) return `lacks the ${kind} ${quote(name)}`;
      if (offered.get(name) !== version)
        return `has the ${kind} ${quote(name)} with ${spell(offered.get(name))}, and the job needs ${spell(version)}`;
    }
  }
  if (server.hasFleet) return undefined;
  for (const [name, amount] of Object.entries(needs.resources)) {
    const capacity = Object.hasOwn(server.resources, name) ? server.resources[name] : 0;
    if (capacity < amount) return `has ${capacity} of ${quote(name)}, and a node needs ${amount}`;
  }
  const pin = needs.pins.find((id) => !server.workers.includes(id));
  return pin && `has no worker ${quote(pin)}, to which a node is pinned`;
}

const spell = (version: string | undefined): string =>
  version === undefined ? 'no version' : `version ${quote(version)}`;

const byName = <Value>(known: ReadonlyMap<string, Value>): [string, Value][] =>
  [...known].sort(([one], [other]) => (one < other ? -1 : 1));
