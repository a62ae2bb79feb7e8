import type { DagwrightError } from '../../base/dagwright-error.js';
import { describe, quote } from '../../base/describe.js';
import type { Awaitable } from '../../base/awaitable.js';
import type { Clock } from '../../base/clock.js';
import { inSlices, type Work } from '../../base/in-slices.js';
import type { DriverContext } from '../../driver/driver-context.js';
import type { Allocator, Plan, Problem } from '../../plugins/allocator.js';
import { pluginFault } from '../../plugins/plugin-fault.js';
import type { Program } from '../../program/program.js';
import type { Schedule, Worker } from '../../scheduler/index.js';
import { buildProblem } from './create-problem.js';

/** Planning may take this part of the time that the run is expected to, within these bounds, in milliseconds. */
const SHARE_OF_RUN = 0.02;
const LARGEST_BUDGET = 500;
const BUDGET_FOR_UNKNOWN = 5;
/** What even one pass of a planner takes for a node. Nodes that are quicker than this gain nothing by a plan. */
const MILLISECONDS_FOR_A_NODE = 0.01;
const ALWAYS_PLANNED = 1000;
/** How long past its budget a planner may take, before it counts as hanging. */
const LONGEST_OVERRUN = 3000;
const BYTES_IN_A_MILLISECOND = 1e6;

/**
 * Asks the allocator for a plan, in the form that the scheduler follows. Undefined if a plan cannot pay. `wait` ends each
 * step early if the run is cancelled.
 */
export async function planRun(
  program: Program,
  allocator: Allocator,
  { scheduler, clock }: DriverContext,
  wait: <Value>(step: Awaitable<Value>) => Awaitable<Value>,
): Promise<Schedule | undefined> {
  const { view, kinds, kindOf, order } = program;
  const sets = kinds.map(({ needs }) => scheduler.directory.setFor(needs).workers);
  if (order.length === 0 || sets.some(({ size }) => size === 0)) return undefined;
  const workers = [...new Set([...new Set(sets)].flatMap((set) => [...set]))];
  const eligible = new Map([...new Set(sets)].map((set) => [set, among(workers, set)]));
  const eligibleOf = (node: number): Eligible => eligible.get(sets[kindOf[node]])!;

  // Measured times replace declared efforts. A task that has not run yet is taken to be like those that have.
  const rates = kinds.map(({ task }) => scheduler.rateOf(task));
  const measured = rates.filter((rate) => !Number.isNaN(rate));
  const usualRate = measured.reduce((sum, rate) => sum + rate, 0) / measured.length;
  const durationOf = (node: number): number => (view.effort(node) || 1) * (rates[kindOf[node]] || usualRate);
  const isTimed = measured.length > 0;
  const slots = workers.reduce((sum, worker) => sum + Math.max(1, worker.slots.length), 0);
  const expected = isTimed ? order.reduce((sum, node) => sum + durationOf(node), 0) / slots : NaN;
  if (order.length > ALWAYS_PLANNED && expected < order.length * MILLISECONDS_FOR_A_NODE) return undefined;

  const budget = isTimed ? Math.min(expected * SHARE_OF_RUN, LARGEST_BUDGET) : BUDGET_FOR_UNKNOWN;
  const impatience = new AbortController();
  const work = buildProblem(view, {
    workers: workers.map(({ info }) => ({ ...info })),
    capacities: new Map(workers.map(({ machine }) => [machine.id, machine.capacityWithLimits])),
    outputs: Array.from(program.outputs, (node) => view.handle(node)),
    workersOf: (node) => eligibleOf(node).indexes,
    ...(isTimed && { effortOf: durationOf, bandwidth: BYTES_IN_A_MILLISECOND, latency: workers[0].latency }),
    budget,
    signal: impatience.signal,
  });
  const problem = await wait(inSlices(work));
  try {
    const plan = await wait(ask(allocator, clock, problem));
    return await wait(inSlices(readPlan(allocator, program, plan, (node) => eligibleOf(node).ids)));
  } finally {
    impatience.abort();
  }
}

interface Eligible {
  readonly indexes: readonly number[];
  readonly ids: ReadonlySet<string>;
}

function among(workers: readonly Worker[], set: ReadonlySet<Worker>): Eligible {
  const indexes = [...workers.keys()].filter((index) => set.has(workers[index]));
  return { indexes, ids: new Set(indexes.map((index) => workers[index].id)) };
}

function ask(allocator: Allocator, clock: Clock, problem: Problem): Promise<Plan> {
  const limit = problem.budget! + LONGEST_OVERRUN + 10 * MILLISECONDS_FOR_A_NODE * problem.nodes.length;
  return new Promise((resolve, reject) => {
    const fail = (fault: string, cause?: unknown): void => reject(pluginFault('Allocator', allocator, fault, cause));
    const late = `gave no plan in ${Math.round(limit)} ms. Make it keep to the problem's "budget".`;
    const cancel = clock.setTimer(limit, () => fail(late));
    void (async () => allocator.plan!(problem))()
      .then(resolve, (cause: unknown) => fail(`threw in plan(): ${describe(cause)}`, cause))
      .finally(cancel);
  });
}

function* readPlan(
  allocator: Allocator,
  { view, order, priorities }: Program,
  plan: Plan,
  eligibleOf: (node: number) => ReadonlySet<string>,
): Work<Schedule | undefined> {
  const fault = (what: string): DagwrightError =>
    pluginFault('Allocator', allocator, `${what} Check it with checkAllocator().`);
  if (!Array.isArray(plan?.nodes)) throw fault(`returned ${describe(plan)} from plan(), rather than { nodes }.`);
  const planned: Plan['nodes'] = plan.nodes;
  if (planned.length === 0) return undefined;
  const { path } = view.table.ids;
  const toRun = new Uint8Array(view.size);
  for (const node of order) toRun[node] = 1;
  const urgency = new Float64Array(view.size);
  const chosen = Array.from<string | undefined>({ length: view.size });
  for (const [position, entry] of planned.entries()) {
    const node =
      typeof entry?.id === 'string' && entry.id.startsWith(path) ? view.find(entry.id.slice(path.length)) : -1;
    if (toRun[node] !== 1)
      throw fault(`planned ${describe(entry?.id)}, which is no node of the problem, or came before.`);
    const { id, worker } = entry;
    if (worker !== undefined && !eligibleOf(node).has(worker)) {
      throw fault(`planned node ${quote(id)} on ${describe(worker)}, which is no worker that can run it.`);
    }
    toRun[node] = 0;
    urgency[node] = planned.length - position;
    chosen[node] = worker;
    if (position % 1024 === 1023) yield;
  }
  if (priorities !== undefined) {
    const levels = new Map(
      [...new Set(priorities)].toSorted((a, b) => a - b).map((priority, level) => [priority, level]),
    );
    for (const node of order) urgency[node] += levels.get(priorities[node])! * (planned.length + 1);
  }
  return { urgency, workers: chosen };
}
