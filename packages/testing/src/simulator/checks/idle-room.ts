/*
 * Nothing may wait while there is room for it. The engine is asked only which nodes are ready. What is free is worked
 * out from the calls, batches and claims that the simulator has seen, so an engine that miscounts is caught too.
 */
import { fits, toGrains, type NodeStatus, type Resources } from 'dagwright/core';
import type { Environment } from '../environment/environment.js';
import { MAIN, type CallHistory, type CallSite, type NodeHistory } from '../history.js';
import { limitsOn, machineOfLimit, machinePart } from '../scenarios/limits.js';
import { eligibleSites } from './eligible-sites.js';
import { grainsOf, type LimitMonitor } from './limit-monitor.js';

export interface ReadyNode {
  readonly node: NodeHistory;
  readonly status: NodeStatus;
}

/** A batch whose end the engine has not heard of. */
export interface OpenBatch {
  readonly slot: number;
  readonly nodes: readonly NodeHistory[];
}

/** How things stand while no message is on its way. */
export interface Occupancy {
  readonly ready: readonly ReadyNode[];
  readonly running: readonly CallHistory[];
  /** By the id of each worker that is there. */
  readonly batches: ReadonlyMap<string, readonly OpenBatch[]>;
  /** Those of them that take no more. */
  readonly leaving: ReadonlySet<string>;
  readonly limits: LimitMonitor;
  /** Whether a resize has left too little for some node, and so no worker for those that are collocated with it. */
  readonly mayFitNowhere: boolean;
  readonly tellsWhatIsSetAside: boolean;
  /** Calls on `main` that wait for a `setup`, and expansions whose child is being prepared, hold places unseen. */
  readonly isSettingUp: boolean;
  /** Whether an allocator, or a value that stayed on a worker, may tie a node to one of its workers. */
  readonly isSteered: boolean;
  /** What nobody has claimed. Undefined if the tracker has refused since the engine last released something there. */
  unclaimed(machine: string): Resources | undefined;
}

/** Leaves a fault in the log if a ready node could start. */
export function checkNoIdleRoom(env: Environment, now: Occupancy): void {
  if (mayAwaitQuarantine(env, now)) return;
  for (const { node, status } of now.ready) {
    if ((needsRoom(node) && isSetAside(status, now)) || !isGroupDue(env, node)) continue;
    if (node.isCollocated && now.mayFitNowhere) continue;
    const lender = lenderOf(env, node, now);
    const site = freeSite(env, node, lender, now);
    if (site === undefined || !hasRunRoom(node, now) || !hasTaskRoom(node, now)) continue;
    if (!hasLimitRoom(env, node, lender, now)) continue;
    const said = `${status.reason}${status.detail === undefined ? '' : `: ${status.detail}`}`;
    return env.log.ensure(false, () => `Node ${node.name} waits (${said}), though ${site.id} has room for it.`);
  }
}

/** A node that may have crashed a worker is given one, and waits there, with its claim, until the other slots are idle. */
function mayAwaitQuarantine({ scenario }: Environment, { ready, batches }: Occupancy): boolean {
  return (
    ready.some(({ node }) => node.losses > 0) &&
    scenario.workers.some(({ id, slots }) => slots > 1 && (batches.get(id)?.length ?? 0) > 0)
  );
}

/** Room can be set aside only for another node that waits for room. */
function isSetAside(status: NodeStatus, { ready, tellsWhatIsSetAside }: Occupancy): boolean {
  if (tellsWhatIsSetAside && status.detail?.includes('set aside') !== true) return false;
  return ready.some((other) => other.status !== status && needsRoom(other.node));
}

function needsRoom({ script }: NodeHistory): boolean {
  return script.options.cost !== undefined || script.task?.concurrency !== undefined;
}

/** A group that is not due has a timer that fires within its `wait`. */
function isGroupDue({ clock }: Environment, { script }: NodeHistory): boolean {
  return script.task?.group === undefined || clock.quietFor > script.task.group.wait + 1e-6;
}

/** The node's parent, if what that holds is surely not lent to another. */
function lenderOf({ scenario }: Environment, node: NodeHistory, now: Occupancy): CallHistory | undefined {
  const { parent } = node.evaluation.run;
  if (parent?.isLive !== true || scenario.tasks.some(({ setup }) => setup !== undefined)) return undefined;
  if (scenario.tasks.some(({ group }) => group !== undefined)) return undefined;
  const mayBorrow = ({ nodes }: Pick<OpenBatch, 'nodes'>): boolean =>
    nodes[0].evaluation.run.ancestors.includes(parent);
  return [...now.running, ...[...now.batches.values()].flat()].some(mayBorrow) ? undefined : parent;
}

/** A node that is tied to one of its workers, and nobody can tell which, counts only if all of them have room. */
function freeSite(
  { scenario }: Environment,
  node: NodeHistory,
  lender: CallHistory | undefined,
  now: Occupancy,
): CallSite | undefined {
  const cost = machinePart(scenario, node.script.options.cost);
  const hasSlot = ({ id }: CallSite): boolean => {
    const batches = now.batches.get(id);
    if (batches === undefined || now.leaving.has(id)) return id === MAIN.id;
    const isQuarantined = batches.some(({ nodes }) => nodes.some(({ losses }) => losses > 0));
    const { slots } = scenario.workers.find((worker) => worker.id === id)!;
    return !isQuarantined && new Set(batches.map(({ slot }) => slot)).size < slots;
  };
  const hasResources = ({ machine }: CallSite): boolean => {
    if (Object.keys(cost).length === 0) return true;
    const unclaimed = now.unclaimed(machine);
    const lent = lender?.site.machine === machine ? lender.script.options.cost : undefined;
    const rest = Object.entries(cost).map(([name, amount]) => [name, Math.max(0, amount - (lent?.[name] ?? 0))]);
    return unclaimed !== undefined && fits(Object.fromEntries(rest) as Resources, unclaimed);
  };
  const isFree = (site: CallSite): boolean => hasSlot(site) && hasResources(site);
  const sites = eligibleSites(scenario, node.script);
  if (!now.isSteered && !node.isCollocated) return sites.find(isFree);
  return sites.every(isFree) ? sites[0] : undefined;
}

function hasRunRoom({ evaluation }: NodeHistory, now: Occupancy): boolean {
  const { items, concurrency } = evaluation.run.script;
  if (items !== undefined || concurrency === undefined) return true;
  return !now.isSettingUp && countHolders(now, (node) => node.evaluation.top === evaluation.top) < concurrency;
}

function hasTaskRoom({ script: { task } }: NodeHistory, now: Occupancy): boolean {
  if (task?.concurrency === undefined) return true;
  return !now.isSettingUp && countHolders(now, (node) => node.script.task === task) < task.concurrency;
}

function hasLimitRoom(
  { scenario }: Environment,
  node: NodeHistory,
  lender: CallHistory | undefined,
  now: Occupancy,
): boolean {
  return limitsOn(scenario, node.script.options.cost, node.evaluation.run.tenant).every((limit) => {
    const { name, tenant, per } = limit;
    const lent = lender === undefined || per !== undefined ? 0 : grainsOf(limit, lender.nodes);
    const unclaimed = tenant === undefined ? (now.unclaimed(machineOfLimit(name))?.[name] ?? -1) : Infinity;
    // A `setup` that fails on `main` spends a rate unseen.
    const mayBeSpent = per !== undefined && scenario.tasks.some(({ setup }) => setup !== undefined);
    if (now.isSettingUp || mayBeSpent || unclaimed < 0) return false;
    const room = Math.min(now.limits.roomIn(limit, holdersOf(now)), toGrains(unclaimed));
    return grainsOf(limit, [node]) - lent <= room;
  });
}

/** Each may hold one place under a `concurrency`. */
function countHolders(now: Occupancy, isCounted: (node: NodeHistory) => boolean): number {
  return holdersOf(now).filter(({ nodes }) => nodes.some(isCounted)).length;
}

/** The calls on `main`, and the batches. */
function holdersOf({ running, batches }: Occupancy): Pick<OpenBatch, 'nodes'>[] {
  return [...running.filter(({ site }) => site === MAIN), ...[...batches.values()].flat()];
}
