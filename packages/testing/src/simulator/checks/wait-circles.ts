/*
 * The engine may reject a nested run that waits in a circle. This decides whether there can have been one.
 *
 * Only calls that have nested runs can hold on to something for ever. Start with all of them, and strike out each whose
 * nested runs could start every node though the others never let go. Those that are left wait for each other. Who has
 * borrowed what cannot be seen from outside, so every doubt counts for the engine.
 */
import { toGrains } from 'dagwright/core';
import { MAIN, type CallHistory, type CallSite, type NodeHistory, type RunHistory } from '../history.js';
import { extremeCapacity, limitsOn, machineOfLimit, machinePart } from '../scenarios/limits.js';
import type { Scenario } from '../scenarios/scenario.js';
import { eligibleSites, mayRunOnMain } from './eligible-sites.js';
import { grainsOf } from './limit-monitor.js';

/** A call need not wait for the run that it started, so the engine gives a circle this long to end by itself. */
const GRACE_MILLISECONDS = 2_000;

export interface CircleQuery {
  readonly scenario: Scenario;
  /** Every nested run so far. */
  readonly nestedRuns: readonly RunHistory[];
  /** Whether an allocator's `place` may tie a node to one worker. */
  readonly isPlaced: boolean;
  readonly haveWorkersChanged: boolean;
}

/** Whether the run, or one nested in it, can have been in a circle of waits at some time since it began. */
export function wasInCircle(run: RunHistory, query: CircleQuery): boolean {
  // A circle closes only when a call starts a run, or a worker leaves, which is judged leniently throughout.
  const times = new Set(query.nestedRuns.map(({ beganAt }) => beganAt).filter((time) => time >= run.beganAt));
  return [...times].some((time) => blockedRuns(time, query).some((blocked) => isWithin(blocked, run)));
}

/** Whether there can have been a circle long enough ago for the engine to give up on it by `now`. */
export function isGraceOver(now: number, query: CircleQuery): boolean {
  return query.nestedRuns.some(
    ({ beganAt }) => beganAt + GRACE_MILLISECONDS <= now + 1e-6 && blockedRuns(beganAt, query).length > 0,
  );
}

function blockedRuns(time: number, query: CircleQuery): RunHistory[] {
  // The engine hears of the end of a call on a worker only later.
  const lasts = ({ site, endedAt }: CallHistory): boolean =>
    time <= endedAt + (site === MAIN ? 0 : query.scenario.network.longestDelay);
  let blocked = query.nestedRuns.filter(({ beganAt, endedAt }) => beganAt <= time && time <= endedAt);
  for (let before = Infinity; blocked.length < before;) {
    before = blocked.length;
    const waiting = new Set(blocked.flatMap(({ ancestors }) => ancestors).filter(lasts));
    const runsOn = (node: NodeHistory): boolean =>
      [...waiting].some(
        ({ nodes, abortedAt, endedAt }) =>
          nodes[0] === node && time < Math.min(abortedAt, endedAt) && node.starts === 1,
      );
    blocked = blocked.filter(({ evaluations }) =>
      evaluations.some(({ needed }) => [...needed].some((node) => !runsOn(node) && isBlocked(node, waiting, query))),
    );
  }
  return blocked;
}

function isBlocked(node: NodeHistory, waiting: ReadonlySet<CallHistory>, query: CircleQuery): boolean {
  const { scenario, isPlaced, haveWorkersChanged } = query;
  const { task, options } = node.script;
  const { ancestors } = node.evaluation.run;
  // Any other waiting call may have borrowed from each of its own ancestors. So may one whose lender has ended.
  const others = [...waiting].filter((call) => !ancestors.includes(call));
  const ended = ancestors.filter((call) => !waiting.has(call));
  const holders = [...new Set([...others, ...ended].flatMap((call) => [call, ...call.run.ancestors]))];
  const lenders = ancestors.filter((call) => !holders.includes(call));

  const hasTask = ({ script }: CallHistory): boolean => script.task === task;
  // No place is lent to a stream, or through one.
  const stream = [node.evaluation.run, ...ancestors.map(({ run }) => run)].findIndex(
    ({ script }) => script.items !== undefined,
  );
  const pastStream = stream < 0 ? [] : ancestors.slice(stream);
  const canBorrow = lenders.some((call) => hasTask(call) && !pastStream.includes(call));
  const places = new Set([...holders, ...pastStream].filter(hasTask)).size;
  if (!canBorrow && places >= (task?.concurrency ?? Infinity)) return true;

  const lacks = (name: string, capacity: number, heldBy: (call: CallHistory) => number): boolean => {
    const left = holders.reduce((rest, call) => rest - heldBy(call), toGrains(capacity));
    return toGrains(options.cost![name]) > Math.max(left, ...lenders.map(heldBy));
  };
  const leastOf = (machine: string, name: string): number => extremeCapacity(scenario, machine, Math.min)[name];
  for (const limit of limitsOn(scenario, options.cost, node.evaluation.run.tenant)) {
    const { name, tenant, amount, per } = limit;
    const capacity = tenant === undefined ? leastOf(machineOfLimit(name), name) : amount;
    if (per === undefined && lacks(name, capacity, ({ nodes }) => grainsOf(limit, nodes))) return true;
  }

  const lacksRoom = ({ machine }: CallSite): boolean =>
    Object.keys(machinePart(scenario, options.cost)).some((name) =>
      lacks(name, leastOf(machine, name), ({ site, script }) =>
        site.machine === machine ? toGrains(script.options.cost?.[name] ?? 0) : 0,
      ),
    );
  const lacksSlot = ({ id }: CallSite): boolean => {
    // After a crash, a node may need a worker to itself, or have one.
    const slots = haveWorkersChanged ? 1 : scenario.workers.find((worker) => worker.id === id)?.slots;
    return id !== MAIN.id && [...waiting].filter(({ site }) => site.id === id).length >= slots!;
  };
  const isFull = (site: CallSite): boolean => lacksRoom(site) || lacksSlot(site);
  const fallback = haveWorkersChanged && mayRunOnMain(node.script) ? [MAIN] : [];
  const sites = [...eligibleSites(scenario, node.script), ...fallback];
  return isPlaced || node.isCollocated || haveWorkersChanged ? sites.some(isFull) : sites.every(isFull);
}

function isWithin(inner: RunHistory, outer: RunHistory): boolean {
  return inner === outer || inner.ancestors.some(({ run }) => run === outer);
}
