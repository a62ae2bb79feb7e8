import { DagwrightError, describe, inSlices, quote, rules } from 'dagwright/core';
import type { Allocator, Plan, Problem, Work } from 'dagwright/core';
import { lowerBound } from './bounds/lower-bound.js';
import type { Model } from './model/model.js';
import { readModel } from './model/read-model.js';
import { WorkCounter } from './model/work-counter.js';
import { inListOrder } from './schedule/list-order.js';
import { Schedule } from './schedule/schedule.js';
import { toPlan, verdict, type TimedNode, type TimedPlan } from './schedule/to-plan.js';
import { WorkerFacts } from './schedule/worker-facts.js';

export type { TimedNode, TimedPlan };

const RUN = Object.freeze({ id: 1, tenant: undefined, priority: 0 });

/**
 * A worker, a start and an end for every node, from any allocator. Whatever its `plan` leaves open is played out as a
 * run would go: nodes go, as they become ready, where `place` says, or else to the first worker with room.
 */
export async function planWith(allocator: Allocator, problem: Problem): Promise<TimedPlan> {
  if (!rules.object.accepts(allocator)) {
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `planWith() takes an allocator, such as heft(), not ${describe(allocator)}.`,
    );
  }
  const model = await inSlices(readModel(problem));
  const plan = allocator.plan === undefined ? { nodes: [] } : await allocator.plan(problem);
  if (!Array.isArray(plan?.nodes)) throw fault(allocator, `returned ${describe(plan)} as its plan, with no "nodes"`);
  return inSlices(complete(allocator, model, plan));
}

function* complete(allocator: Allocator, model: Model, plan: Plan): Work<TimedPlan> {
  const work = new WorkCounter();
  let isTimed = plan.nodes.length === model.size;
  let makespan = 0;
  for (const { worker, start, end } of plan.nodes) {
    isTimed &&= worker !== undefined && start !== undefined && end !== undefined;
    makespan = Math.max(makespan, end ?? 0);
    if (work.shouldPause(0)) yield;
  }
  const bound = Math.max(plan.lowerBound ?? 0, plan.optimal === true && isTimed ? makespan : yield* lowerBound(model));
  if (isTimed) return { ...verdict(makespan, bound), nodes: plan.nodes as TimedNode[] };
  return yield* toPlan(yield* playOut(allocator, model, plan), bound);
}

function* playOut(allocator: Allocator, model: Model, plan: Plan): Work<Schedule> {
  const { nodes, workers } = model.problem;
  const { turns, planned } = yield* readTurns(allocator, model, plan);
  const schedule = new Schedule(model);
  const readyAt = new Float64Array(model.size);
  const facts = allocator.place === undefined ? undefined : new WorkerFacts(model, schedule);

  function place(node: number, candidates: readonly number[]): number | undefined {
    if (facts === undefined) return undefined;
    const offered = candidates.map((worker) => facts.of(worker));
    const places = nodes[node].arguments.map(({ node: used, size }) => ({
      machine: workers[schedule.workers[used]].machine,
      size,
    }));
    const chosen = allocator.place!({ ...nodes[node], run: RUN, arguments: places }, offered);
    if (chosen === undefined) return undefined;
    const index = offered.findIndex(({ id }) => id === chosen?.id);
    if (index >= 0) return candidates[index];
    throw fault(allocator, `placed node ${quote(nodes[node].id)} on a worker that it was not offered`);
  }

  function firstWithRoom(node: number, candidates: readonly number[]): number {
    const starts = candidates.map((worker) => schedule.earliest(node, worker, readyAt[node]));
    return candidates[starts.indexOf(starts.reduce((a, b) => Math.min(a, b)))];
  }

  yield* inListOrder(model, turns, readyAt, (node) => {
    facts?.advanceTo(readyAt[node]);
    const leader = model.leaders[node];
    const candidates = planned[leader] < 0 ? schedule.candidates(node) : [planned[leader]];
    const worker =
      candidates.length === 1 ? candidates[0] : (place(node, candidates) ?? firstWithRoom(node, candidates));
    schedule.add(node, worker);
    facts?.add(node);
    const { start, nodes: users } = model.users;
    for (let edge = start[node]; edge < start[node + 1]; edge++) {
      readyAt[users[edge]] = Math.max(readyAt[users[edge]], schedule.ends[node]);
    }
  });
  return schedule;
}

/** `turns` rise along the plan, and on through the other nodes by priority. `planned` has each leader's worker, or -1. */
function* readTurns(
  allocator: Allocator,
  model: Model,
  plan: Plan,
): Work<{ turns: Float64Array; planned: Int32Array }> {
  const work = new WorkCounter();
  const { nodes, workers } = model.problem;
  const indexes = new Map<string, number>();
  let highest = 0;
  for (let node = 0; node < model.size; node++) {
    if (plan.nodes.length > 0) indexes.set(nodes[node].id, node);
    highest = Math.max(highest, model.priorities[node]);
    if (work.shouldPause(4)) yield;
  }
  const turns = new Float64Array(model.size);
  for (let node = 0; node < model.size; node++) turns[node] = highest - model.priorities[node];
  const planned = new Int32Array(model.size).fill(-1);
  for (const [position, { id, worker: workerId }] of plan.nodes.entries()) {
    if (work.shouldPause(model.workers)) yield;
    const node = indexes.get(id);
    if (node === undefined) throw fault(allocator, `planned ${describe(id)}, which is not a node of the problem`);
    if (turns[node] < 0) throw fault(allocator, `planned node ${quote(id)} twice`);
    turns[node] = position - plan.nodes.length;
    if (workerId === undefined) continue;
    const leader = model.leaders[node];
    const worker = model.eligible[node].find((index) => workers[index].id === workerId);
    if (worker === undefined || (planned[leader] >= 0 && planned[leader] !== worker)) {
      throw fault(allocator, `planned node ${quote(id)} for ${describe(workerId)}, which may not run it`);
    }
    planned[leader] = worker;
  }
  return { turns, planned };
}

function fault(allocator: Allocator, deed: string): DagwrightError {
  const name = quote(allocator.name ?? allocator.constructor?.name ?? 'allocator');
  return new DagwrightError('PLUGIN_FAULT', `Allocator ${name} ${deed}. Test it with checkAllocator().`);
}
