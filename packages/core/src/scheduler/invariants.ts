import { quote } from '../base/describe.js';
import { DONE, EXPANDED, FAILED, FETCHING, READY, RUNNING, SAVING, WAITING } from '../program/node-state.js';
import { grainsOf } from '../resources/cost.js';
import type { AttemptTable } from './attempts/attempt-table.js';
import { BatchAttempt, SETTLED, type Attempt } from './attempts/attempt.js';
import type { Claims } from './claims/claims.js';
import { withLenders, withPlaceLenders } from './claims/lending.js';
import type { ResourceQueue } from './claims/resource-queue.js';
import type { Frame } from './runs/frame.js';
import { PUT_OFF } from './runs/ready-queue.js';
import type { Run } from './runs/run.js';
import type { WorkerRegistry } from './workers/worker-registry.js';

interface State {
  readonly runs: readonly Run[];
  readonly registry: WorkerRegistry;
  readonly waiters: ResourceQueue;
  readonly claims: Claims;
  readonly attempts: AttemptTable;
}

/** What must hold between any two events. Each is counted afresh, and those that do not hold are described. */
export function* brokenInvariants(state: State): Generator<string> {
  const attempts = state.attempts.all();
  const running = tally(
    attempts.filter(({ attached }) => attached).flatMap(({ run, runs }) => [...new Set(runs ?? [run])]),
  );
  const ready = new Map<object, number>();
  for (const run of state.runs) {
    const problems: string[] = [];
    if (run.running !== (running.get(run) ?? 0)) problems.push(`counts ${run.running} attempts in flight, wrongly`);
    let queued = checkQueues(run, state.waiters, problems);
    for (const frame of run.openFrames()) queued -= checkFrame(run, frame, state.attempts, problems);
    if (queued !== 0) problems.push('has queues that do not hold each ready node once');
    for (const { workers, size } of run.queues) ready.set(workers, (ready.get(workers) ?? 0) + size);
    for (const problem of problems) yield `Run ${run.serial} ${problem}.`;
  }
  for (const run of state.runs) {
    if (run.queues.some(({ workers }) => workers.ready !== ready.get(workers)))
      yield 'A set of workers miscounts its ready nodes.';
  }
  yield* checkClaims(state, attempts);
  yield* checkSlots(state.registry, attempts);
}

/** Gives the number of nodes in them. */
function checkQueues(run: Run, waiters: ResourceQueue, problems: string[]): number {
  let queued = 0;
  for (const queue of run.queues) {
    const { size, closed, backlog } = queue;
    if (!queue.isRegion) queued += size;
    if (size === 0) {
      if ((closed ?? 'worker') !== 'worker' || waiters.has(queue)) problems.push('has an empty queue that waits');
      continue;
    }
    const isInTurn = backlog.atRunLimit ? !run.hasRoom(queue.workers.isMain) : backlog.after !== undefined;
    const canWake =
      closed === undefined
        ? isInTurn && backlog.top !== undefined
        : closed === 'group' || closed === 'worker' || queue.conditions === PUT_OFF || waiters.has(queue);
    if (!canWake) problems.push(`has node ${quote(run.idOf(queue.first))} in a queue that nothing will look at`);
    for (const cell of queue.isRegion ? [] : queue.cells()) {
      const isHome = run.states[cell] === READY && queue === run.queueOf(cell);
      if (!isHome) problems.push(`has node ${quote(run.idOf(cell))} in a queue where it does not belong`);
    }
  }
  return queued;
}

/** Gives the number of ready nodes. */
function checkFrame(run: Run, frame: Frame, attempts: AttemptTable, problems: string[]): number {
  const { base, remaining, program } = frame;
  const { order, view, userStart, users, uses } = program;
  if (frame.expansion !== undefined && (remaining === 0 || frame.expansion.frames![frame.position] !== frame))
    problems.push('has a child that no expansion waits for');
  const isUnsettled = (node: number): boolean => {
    const state = run.states[base + node];
    return state >= WAITING && state <= SAVING && state !== FETCHING;
  };
  let unsettled = 0;
  let ready = 0;
  for (const node of order) {
    const cell = base + node;
    const state = run.states[cell];
    const fail = (problem: string): number => problems.push(`has node ${quote(run.idOf(cell))} ${problem}`);
    if (isUnsettled(node)) unsettled++;
    if (state === READY) ready++;
    const isDue = state >= WAITING && state < RUNNING && !(state === FETCHING && program.hasShielded);
    if (isDue && frame.stopOf(cell) !== undefined) fail('waiting, though it has stopped');
    const hasChild = (run.growth?.expansionAt(cell)?.frames?.length ?? 0) > 0 || frame.expansion?.waitingRound === cell;
    if ((state === EXPANDED) !== hasChild) fail('expanded with no child, or the reverse');
    if ((state === RUNNING) !== (attempts.of(run, cell) !== undefined)) fail('running in no attempt, or the reverse');
    if (run.region?.frame === frame && run.region.defersCounts) continue;
    let lacking = Number(frame.cleanUpWaits?.some((wait) => wait.node === node) === true);
    const anyEndFrom = view.control(node)?.always === true ? view.useEnd(node) : Infinity;
    for (let edge = view.edgeStart[node]; edge < view.edgeStart[node + 1]; edge++) {
      const other = run.states[base + view.edges[edge]];
      lacking += Number(other !== DONE && (edge < anyEndFrom || other < FAILED));
    }
    const isMember = run.region?.has(cell) === true;
    if (isMember && state !== WAITING) fail('in a region, though it does not wait');
    if (state === WAITING && ((lacking === 0 && !isMember) || lacking !== run.pending[cell]))
      fail(`waiting for ${run.pending[cell]} arguments of ${lacking}`);
    let used = uses[node];
    for (let index = userStart[node]; index < userStart[node + 1]; index++) used -= Number(!isUnsettled(users[index]));
    if (remaining > 0 && used !== run.uses[cell]) fail(`with ${run.uses[cell]} uses counted of ${used}`);
  }
  if (unsettled !== remaining) problems.push(`counts ${remaining} unsettled nodes of ${unsettled}`);
  return ready;
}

function* checkClaims(
  { registry, claims: { questions, windows }, runs }: State,
  attempts: readonly Attempt[],
): Generator<string> {
  const holders = [...attempts.flatMap(({ held }) => held ?? []), ...questions];
  const helds = [...withLenders(holders)];
  const lenders = helds.flatMap(({ loan }) => loan?.lenders ?? []);
  const placeHelds = [...withPlaceLenders(holders)];
  const placeLenders = placeHelds.flatMap(({ loan }) => loan?.placeLender ?? []);
  const counts = tally(holders);
  if ([...helds, ...placeHelds].some((held) => held.holders !== (counts.get(held) ?? 0)))
    yield 'A claim miscounts its holders.';
  if (new Set(lenders).size < lenders.length || new Set(placeLenders).size < placeLenders.length)
    yield 'A claim is lent twice.';
  const parts = [...helds.flatMap((held) => [held, ...(held.limitClaims ?? [])]), ...windows.claims];
  for (const owner of [...registry.machines.values(), ...registry.limits.byName.values()]) {
    const claims = parts.flatMap((part) => (part.owner === owner && part.claimed) || []);
    for (const name of Object.keys(owner.capacity)) {
      const used = claims.reduce((sum, claimed) => sum + grainsOf(claimed, name), 0);
      if (used !== owner.usedGrains(name)) yield `${quote(owner.id)} miscounts its claims of ${name}.`;
    }
  }
  for (const limit of registry.limits.byName.values()) {
    const holding = runs.filter(({ tenantLimits }) => [...(tenantLimits?.values() ?? [])].includes(limit)).length;
    if (limit.runs !== holding || (limit.tenant !== undefined && holding + limit.claims === 0))
      yield `${quote(limit.id)} miscounts its runs, or is kept though its tenant is idle.`;
  }
  const taken = tally(placeHelds.map(({ ownPlace }) => ownPlace));
  for (const run of runs) {
    for (const { places, conditions } of run.queues) {
      if (places === undefined || (places.running === (taken.get(places) ?? 0) && places.running <= places.concurrency))
        continue;
      yield `Task ${quote(conditions.task!.name)} miscounts or exceeds its "concurrency".`;
    }
  }
}

function* checkSlots(registry: WorkerRegistry, attempts: readonly Attempt[]): Generator<string> {
  const batches = attempts.filter((attempt) => attempt instanceof BatchAttempt);
  const counts = tally(batches.map(({ slot }) => slot));
  for (const [slot, count] of counts) {
    if (!slot.busy || count > 2) yield `Worker ${quote(slot.worker.id)} has a slot that miscounts its batches.`;
  }
  for (const attempt of attempts) {
    if (!attempt.attached && attempt.cells.some((cell) => cell !== SETTLED))
      yield 'An attempt that no run waits for has calls.';
  }
  for (const worker of registry.workers.values()) {
    const isIdle = worker.freeSlot !== undefined;
    if (registry.setsOf(worker).some(({ idle }) => idle.has(worker) !== isIdle))
      yield `Worker ${quote(worker.id)} is taken for idle, or the reverse.`;
  }
}

function tally<Item>(items: readonly Item[]): Map<Item, number> {
  const counts = new Map<Item, number>();
  for (const item of items) counts.set(item, (counts.get(item) ?? 0) + 1);
  return counts;
}
