import { quote } from '../base/describe.js';
import {
  BACKING_OFF,
  DONE,
  EXPANDED,
  FAILED,
  FALLING_BACK,
  FETCHING,
  LOOKING_UP,
  READY,
  RUNNING,
  SAVING,
  WAITING,
} from '../program/node-state.js';
import { formatResources } from '../resources/resources.js';
import type { AttemptTable } from './attempts/attempt-table.js';
import type { Frame } from './runs/frame.js';
import { PUT_OFF } from './runs/ready-queue.js';
import type { Queue, Run } from './runs/run.js';
import type { Limit } from './workers/limits.js';
import { MAIN } from './workers/worker.js';

const ALL_BUSY = 'every worker that can run it is busy';

/** What an unfinished node is doing. */
export interface NodeActivity {
  /** `ready`: its arguments are done. `running`: it is on a worker, perhaps behind others of its batch. */
  readonly state: 'waiting' | 'ready' | 'running';
  readonly worker?: string;
  /** What it waits for, unless it is running. */
  readonly reason?:
    | 'arguments'
    | 'worker'
    | 'resources'
    | 'limit'
    | 'concurrency'
    | 'group'
    | 'backoff'
    | 'store'
    | 'transfer'
    | 'children';
  /** The same for people, such as `needs gpu 1`. */
  readonly detail?: string;
}

/** Calls `visit` for each unfinished node of the run. `hasReservations`: some room is set aside. */
export function visitUnfinished(
  run: Run,
  attempts: AttemptTable,
  runningInRegion: ReadonlyMap<number, string>,
  hasReservations: boolean,
  visit: (frame: Frame, node: number, activity: NodeActivity) => void,
): void {
  const queues = new Map(
    run.queues.filter(({ size }) => size > 0).map((queue) => [queue, activityIn(queue, hasReservations)]),
  );
  const activityOf = (cell: number): NodeActivity | undefined => {
    const state = run.states[cell];
    if (runningInRegion.has(cell)) return { state: 'running', worker: runningInRegion.get(cell)! };
    if (state === READY) return queues.get(run.queueOf(cell));
    if (state === BACKING_OFF)
      return { state: 'waiting', reason: 'backoff', detail: 'it failed, and will be tried again' };
    if (state === EXPANDED) return { state: 'waiting', reason: 'children' };
    if (state === FALLING_BACK) return { state: 'running', worker: MAIN, detail: 'its fallback has yet to answer' };
    if (state === LOOKING_UP || state === SAVING) return { state: 'waiting', reason: 'store' };
    if (state === WAITING)
      return (
        lackOf(run, cell) ??
        (run.region?.has(cell) === true ? ready('worker', ALL_BUSY) : { state: 'waiting', reason: 'arguments' })
      );
    if (state !== RUNNING) return undefined;
    const attempt = attempts.of(run, cell);
    if (attempt?.held?.pending === true) return ready('resources', 'the tracker has yet to answer');
    if (attempt?.worker.isSharedQueue === true)
      return lackOf(run, cell) ?? ready('worker', 'it is in the shared queue');
    if (attempt?.launched === false && !attempt.worker.isMain)
      return ready('worker', 'it may have crashed a worker, and waits to have one to itself');
    return lackOf(run, cell) ?? { state: 'running', worker: attempt?.worker.id ?? MAIN };
  };
  for (const frame of run.openFrames()) {
    for (const node of frame.program.order) {
      const activity = activityOf(frame.base + node);
      if (activity !== undefined) visit(frame, node, activity);
    }
  }
}

function ready(reason: NodeActivity['reason'], detail: string): NodeActivity {
  return { state: 'ready', reason, detail };
}

/** What the nodes of a queue wait for. */
export function activityIn(queue: Queue, hasReservations: boolean): NodeActivity {
  const { closed, conditions, workers, places, run, lastLimit } = queue;
  const { cost, task } = conditions;
  if (conditions === PUT_OFF) return ready('concurrency', 'its run has plenty of ready nodes');
  if (closed === 'worker') return ready('worker', ALL_BUSY);
  if (closed === 'group') return ready('group', `its group of ${task!.group!.size} is not full`);
  if (closed !== undefined && places !== undefined && places.running >= places.concurrency) {
    return ready('concurrency', `task ${quote(task!.name)} runs ${places.concurrency} at once`);
  }
  // dagwright/jobs knows this case by its text.
  if (workers.workers.size === 0) return ready('worker', 'no worker can run it');
  const [anyMachine] = workers.machines;
  const isShort = (name: string, part: number): boolean =>
    anyMachine.limitNamed(name) !== undefined && queue.cost!.grains[part] > anyMachine.freeGrains(name);
  const limit = queue.isLimited ? queue.cost!.names.find(isShort) : undefined;
  if (limit !== undefined) return ready('limit', describeLimit(queue, anyMachine.limitNamed(limit)!));
  const needs = `needs ${cost === undefined ? 'a place under its task\'s "concurrency"' : formatResources(cost.resources)}`;
  const hasRoom = cost === undefined || [...workers.machines].some((machine) => machine.hasRoom(cost));
  if (!hasRoom) return ready('resources', needs);
  const reason = closed === 'limit' ? closed : 'resources';
  const lack = closed === 'limit' ? describeLimit(queue, anyMachine.limitNamed(lastLimit!)!) : needs;
  if (closed !== undefined && hasReservations)
    return ready(reason, `${lack}, which may be set aside for a node that has been overtaken`);
  if (closed !== undefined && cost !== undefined) return ready(reason, lack);
  if (!run.hasRoom(workers.isMain)) return ready('concurrency', `its run has ${run.running} nodes in flight`);
  return ready('worker', ALL_BUSY);
}

function describeLimit({ cost }: Queue, { name, amount, per }: Limit): string {
  return `needs ${cost!.resources[name]} of the limit ${name} (${amount} ${per === undefined ? 'at once' : `in ${per} ms`})`;
}

function lackOf(run: Run, cell: number): NodeActivity | undefined {
  const { program, base } = run.frameOf(cell);
  const { edgeStart, edges } = program.view;
  const node = cell - base;
  const lacking = edges
    .subarray(edgeStart[node], edgeStart[node + 1])
    .find((other) => run.states[base + other] !== DONE && run.states[base + other] < FAILED);
  if (lacking === undefined) return undefined;
  const reason = run.states[base + lacking] === FETCHING ? 'transfer' : 'arguments';
  return { state: 'waiting', reason, detail: `needs node ${quote(run.idOf(base + lacking))}` };
}
