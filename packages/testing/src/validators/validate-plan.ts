import { describe, fits, quote, type Plan, type PlannedNode, type Problem } from 'dagwright/core';
import { broken, ensure } from '../contracts/run-contract.js';
import { checkOverlaps, isBefore } from './check-overlaps.js';

/** A node of the problem with all that the plan says of it. */
interface Entry {
  readonly index: number;
  readonly name: string;
  readonly worker: number | undefined;
  readonly start: number | undefined;
  readonly end: number | undefined;
}

type Timed = Entry & { readonly worker: number; readonly start: number; readonly end: number };

const isTimed = (entry: Entry | undefined): entry is Timed =>
  entry?.worker !== undefined && entry.start !== undefined && entry.end !== undefined;

/**
 * Throws CONTRACT_BROKEN, naming the first fault, unless all that a plan says holds: its workers, its times, and its
 * makespan and bound. With `complete`, it must also give a worker and times to every node. It shares no code with the
 * planners.
 */
export function validatePlan(problem: Problem, plan: Plan, options: { readonly complete?: boolean } = {}): void {
  ensure(Array.isArray(plan?.nodes), `A plan is an object with a list of "nodes", not ${describe(plan)}.`);
  const entries = readEntries(problem, plan.nodes);
  const open = problem.nodes.find((_, index) => !isTimed(entries.get(index)));
  if (options.complete && open !== undefined) throw broken(`Node ${quote(open.id)} lacks a worker, a start or an end.`);

  checkWorkers(problem, entries);
  const timed = [...entries.values()].filter(isTimed);
  for (const [position, entry] of timed.entries()) {
    checkTimes(problem, entry, entries);
    const previous = timed[position - 1];
    if (previous !== undefined && isBefore(entry.start, previous.start)) {
      throw broken(`Node ${entry.name} is listed after ${previous.name}, but starts before it.`);
    }
  }
  const occupancies = timed.map((entry) => ({ ...entry, cost: problem.nodes[entry.index].cost }));
  checkOverlaps(problem.workers, problem.capacities, occupancies);
  checkFigures(
    plan,
    open === undefined,
    timed.reduce((last, { end }) => Math.max(last, end), 0),
  );
}

function readEntries(problem: Problem, planned: readonly PlannedNode[]): Map<number, Entry> {
  const nodes = new Map(problem.nodes.map(({ id }, index) => [id, index]));
  const workers = new Map(problem.workers.map(({ id }, index) => [id, index]));
  const entries = new Map<number, Entry>();
  for (const item of planned) {
    const index = nodes.get(item?.id);
    ensure(index !== undefined, () => `The plan lists ${describe(item?.id ?? item)}, which is not { id } of a node.`);
    const { start, end } = item;
    const name = quote(item.id);
    ensure(!entries.has(index), `Node ${name} is in the plan twice.`);
    const worker = workers.get(item.worker!);
    if (item.worker !== undefined && worker === undefined) {
      throw broken(`Node ${name} is planned for ${describe(item.worker)}, which is not the id of a worker.`);
    }
    for (const time of [start, end]) {
      ensure(time === undefined || (Number.isFinite(time) && time >= 0), `Node ${name} has the time ${time}.`);
    }
    entries.set(index, { index, name, worker, start, end });
  }
  return entries;
}

function checkWorkers({ nodes, workers, capacities }: Problem, entries: Map<number, Entry>): void {
  const groups = new Map<number | undefined, Entry>();
  for (const entry of entries.values()) {
    const { collocation } = nodes[entry.index];
    if (entry.worker !== undefined && collocation !== undefined) groups.set(collocation, entry);
  }
  for (const [index, { id, cost, collocation, workers: allowed }] of nodes.entries()) {
    const partner = groups.get(collocation);
    const worker = entries.get(index)?.worker ?? partner?.worker;
    if (worker === undefined) continue;
    const where = (): string => `Node ${quote(id)} is planned for ${quote(workers[worker].id)}`;
    ensure(allowed?.includes(worker) ?? true, () => `${where()}, which is not among the workers that could run it.`);
    ensure(
      fits(cost, capacities.get(workers[worker].machine) ?? cost),
      () => `${where()}, whose machine cannot cover its cost.`,
    );
    ensure(
      partner === undefined || partner.worker === worker,
      () => `${where()}, apart from ${partner!.name}, with which it is collocated.`,
    );
  }
}

function checkTimes(problem: Problem, { index, name, worker, start, end }: Timed, entries: Map<number, Entry>): void {
  const { bandwidth, latency = 0 } = problem;
  const node = problem.nodes[index];
  const duration = node.durations?.[worker] ?? node.effort / problem.workers[worker].speed;
  if (isBefore(end, start + duration) || isBefore(start + duration, end)) {
    throw broken(`Node ${name} runs from ${start} to ${end}, but takes ${duration} on its worker.`);
  }
  for (const { node: argument, size } of node.arguments) {
    const source = entries.get(argument);
    if (!isTimed(source)) continue;
    const rate = typeof bandwidth === 'number' ? bandwidth : bandwidth[source.worker][worker];
    const arrival = source.worker === worker ? source.end : source.end + latency + size / rate;
    if (isBefore(start, arrival)) {
      throw broken(`Node ${name} starts at ${start}, but the value of ${source.name} arrives at ${arrival}.`);
    }
  }
}

function checkFigures({ makespan, lowerBound, optimal }: Plan, isComplete: boolean, lastEnd: number): void {
  for (const [name, figure] of Object.entries({ makespan, lowerBound })) {
    ensure(figure === undefined || (Number.isFinite(figure) && figure >= 0), `The plan's ${name} is ${figure}.`);
  }
  if (makespan !== undefined && (isBefore(makespan, lastEnd) || (isComplete && isBefore(lastEnd, makespan)))) {
    throw broken(`The plan's makespan is ${makespan}, but its last node ends at ${lastEnd}.`);
  }
  const length = makespan ?? (isComplete ? lastEnd : undefined);
  if (length === undefined || lowerBound === undefined) return;
  ensure(!isBefore(length, lowerBound), `The plan's lowerBound, ${lowerBound}, is above its makespan, ${length}.`);
  ensure(
    optimal !== true || !isBefore(lowerBound, length),
    `The plan says that it is optimal, but its lowerBound, ${lowerBound}, is below its makespan, ${length}.`,
  );
}
