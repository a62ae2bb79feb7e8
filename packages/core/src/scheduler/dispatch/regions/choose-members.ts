/*
 * A batch in a region holds one claim for whatever it meets, and is slow to react to a call that needs the engine. So
 * the members are the nodes for which neither matters. All others go in batches, beside the region.
 */
import { RegionFlag } from '../../../plugins/region.js';
import type { Kind } from '../../../program/kinds.js';
import { BACKING_OFF, DONE, READY, WAITING } from '../../../program/node-state.js';
import type { Program } from '../../../program/program.js';
import { Cost, grainsOf, type Amounts } from '../../../resources/cost.js';
import { RemoteValue } from '../../../values/remote-value.js';
import type { Frame } from '../../runs/frame.js';
import { ABSENT } from '../../runs/node-columns.js';
import { MANY_USERS } from '../../runs/run-region.js';
import type { Run } from '../../runs/run.js';
import type { WorkerSet } from '../../workers/worker-set.js';

/** Fewer are quicker in a batch or two. */
export const FEWEST_MEMBERS = 32;
/** Calls that take longer gain nothing, and larger values do not fit. */
const LONGEST_CALL = 4;
const LARGEST_VALUE = 32_000;
/** The bytes up to which writing a pure value with one user down costs less than a batch does. */
const LARGEST_IN_A_CHAIN = 128;
/** Milliseconds. */
const SETTING_UP = 0.3;
const NODE_IN_A_BATCH = 0.002;
/** A call is known to be slow only after some milliseconds. */
const SHORTEST_TIMEOUT = 20;

export interface Members {
  readonly flags: Uint8Array;
  readonly count: number;
  /** Covers the cost of each. */
  readonly cost: Cost | undefined;
  readonly shortestTimeout: number;
  /** The values that they use, and that are there. */
  readonly given: Map<number, unknown>;
}

/** By kind, whether its nodes may join a region on these workers. `mayClaim`: a claim need not be for one call's cost. */
export function eligibleKinds(run: Run, { program, base }: Frame, workers: WorkerSet, mayClaim: boolean): boolean[] {
  const [machine] = workers.machines;
  // Every slot must be able to hold the largest cost, or cheaper nodes would wait for room that they do not need.
  const fitsEverySlot = ({ names, grains }: Cost): boolean =>
    names.every((name, part) => grains[part] * workers.slots <= machine.usableGrains(name));
  return program.kinds.map(({ conditions: { task, cost }, need }: Kind) => {
    const cell = base + need.node;
    const queue = run.usualQueueOf(cell);
    if (queue.workers !== workers || queue.isLimited || task !== undefined) return false;
    const record = run.recordOf(cell);
    if (record.size > LARGEST_VALUE || record.duration(run.effortOf(cell)) > LONGEST_CALL) return false;
    return cost === undefined || (mayClaim && fitsEverySlot(cost));
  });
}

/** The nodes of those kinds that have no control and have yet to make their first try, unless they are too few. */
export function chooseMembers(run: Run, frame: Frame, isEligible: readonly boolean[]): Members | undefined {
  const { base, program } = frame;
  const { view, order, kinds, kindOf, inputs, userStart, users } = program;
  const states = run.states.subarray(base);
  const flags = new Uint8Array(view.size);
  const flagsOf = (retries: number): number =>
    RegionFlag.MEMBER | (retries === 0 && run.settings.stopOnError && !frame.goesOn ? RegionFlag.FATAL : 0);
  const flagsByKind = kinds.map(({ task, index }) =>
    isEligible[index] && task!.timeout >= SHORTEST_TIMEOUT ? flagsOf(task!.retries) : 0,
  );
  let shortestTimeout = kinds.reduce(
    (shortest, { task, index }) => (flagsByKind[index] === 0 ? shortest : Math.min(shortest, task!.timeout)),
    Infinity,
  );
  let count = 0;
  const isUniform = kinds.length === 1 && view.table.overrides.length === 0 && frame.remaining > view.size;
  if (isUniform) count = flags.fill(flagsByKind[0])[0] === 0 ? 0 : view.size;
  for (let position = 0; position < order.length && !isUniform; position++) {
    const node = order[position];
    if (states[node] > READY) continue;
    let own = flagsByKind[kindOf[node]];
    if (view.overrides(node) !== undefined && isEligible[kindOf[node]]) {
      own = view.timeout(node) >= SHORTEST_TIMEOUT ? flagsOf(view.retries(node)) : 0;
      if (own !== 0) shortestTimeout = Math.min(shortestTimeout, view.timeout(node));
    }
    if (own !== 0) count++;
    flags[node] = own;
  }
  const leaveOut = (node: number): void => {
    if (flags[node] !== 0) count--;
    flags[node] = 0;
  };
  for (const node of frame.retries?.keys() ?? []) leaveOut(node);
  if (program.hasControls) for (const node of order) if (view.control(node) !== undefined) leaveOut(node);
  leaveValuesInBatches(run, frame, leaveOut);
  if (count < FEWEST_MEMBERS) return undefined;

  const given = new Map<number, unknown>();
  const give = (node: number): void => {
    if (run.uses[base + node] === 0 || states[node] === WAITING) return;
    const value = run.values[base + node];
    const isElsewhere = value instanceof RemoteValue || (value === ABSENT && states[node] === DONE);
    for (let index = userStart[node]; index < userStart[node + 1]; index++) {
      if (isElsewhere) leaveOut(users[index]);
      else if (states[node] === DONE && flags[users[index]] !== 0) given.set(node, value);
    }
  };
  const isFresh = count === order.length;
  inputs.forEach(give);
  if (!isFresh) order.forEach(give);
  if (count < FEWEST_MEMBERS) return undefined;
  if (count < order.length) markAwaited(program, states, flags);
  return { flags, count, cost: largestCost(kinds.filter(({ index }) => isEligible[index])), shortestTimeout, given };
}

/** Whether a node that is no member waits for a worker too. A region would go past it, whatever its priority. */
export function sharesWorkers(run: Run, { program: { order }, base }: Frame, { flags, count }: Members): boolean {
  const waitsOutside = (node: number): boolean =>
    flags[node] === 0 && run.states[base + node] <= BACKING_OFF && !run.usualQueueOf(base + node).workers.isMain;
  return count < order.length && order.some(waitsOutside);
}

/** A region writes every value down, while one that is used only inside a batch never leaves its worker. */
function leaveValuesInBatches(run: Run, { program, base }: Frame, leaveOut: (node: number) => void): void {
  const { order, kindOf, kinds, userStart, users, view } = program;
  const records = kinds.map(({ need }) => run.recordOf(base + need.node));
  if (!records.some(({ size }) => size > LARGEST_IN_A_CHAIN)) return;
  for (const node of order) {
    const { size } = records[kindOf[node]];
    if (size <= LARGEST_IN_A_CHAIN) continue;
    const [first, end] = [userStart[node], userStart[node + 1]];
    const isInAChain = end - first === 1 && view.edgeStart[users[first] + 1] - view.edgeStart[users[first]] === 1;
    if (size > LARGEST_VALUE ? end - first >= MANY_USERS : !isInAChain || kinds[kindOf[node]].task?.pure !== true)
      continue;
    leaveOut(node);
    for (let index = first; index < end; index++) leaveOut(users[index]);
  }
}

/** Whether so few nodes are known to be so quick that one batch is done before a region would be set up. */
export function isDoneInABatch(run: Run, { program: { kinds, view }, base, remaining }: Frame): boolean {
  const isQuick = ({ need }: Kind): boolean =>
    remaining * (run.recordOf(base + need.node).duration(view.effort(need.node)) + NODE_IN_A_BATCH) < SETTING_UP;
  return remaining * NODE_IN_A_BATCH < SETTING_UP && kinds.every((kind) => kind.task === undefined || isQuick(kind));
}

function markAwaited({ order, view }: Program, states: Uint8Array, flags: Uint8Array): void {
  for (const node of order) {
    if (flags[node] !== 0 || states[node] !== WAITING) continue;
    for (let edge = view.edgeStart[node]; edge < view.edgeStart[node + 1]; edge++) {
      if (flags[view.edges[edge]] !== 0) flags[view.edges[edge]] |= RegionFlag.AWAITED;
    }
  }
}

function largestCost(kinds: readonly Kind[]): Cost | undefined {
  const costs: Amounts[] = [...new Set(kinds.flatMap(({ conditions }) => conditions.cost ?? []))];
  if (costs.length < 2) return costs.at(0) as Cost | undefined;
  const names = [...new Set(costs.flatMap((cost) => cost.names))];
  const largestOf = (name: string): number => costs.reduce((most, cost) => Math.max(most, grainsOf(cost, name)), 0);
  return Cost.ofAmounts({ names, grains: names.map(largestOf) });
}
