import type { Task } from '../../graph/task.js';
import { CallFlag, type Batch } from '../../plugins/messages.js';
import { OUTPUT, RECOMPUTABLE } from '../../program/program.js';
import { NO_UNITS } from '../../resources/capacity.js';
import { NOTHING } from '../../resources/resources.js';
import { RemoteValue } from '../../values/remote-value.js';
import type { BatchAttempt } from '../attempts/attempt.js';
import { ABSENT } from '../runs/node-columns.js';
import type { Run } from '../runs/run.js';
import { batchBudget } from './batch-picker.js';

/** The message for a batch. Its `units` are filled in when it is sent. */
export function writeBatch(batch: BatchAttempt): Batch {
  const { cells, grouped } = batch;
  const count = cells.length;
  const tasks: string[] = [];
  const taskOf: number[] = [];
  const nodes: (string | number)[] = [];
  const flags: number[] = [];
  const edgeStart = [0];
  const edges: number[] = [];
  const layoutStart = [0];
  const layout: unknown[] = [];
  const values: unknown[] = [];
  const movable: number[] = [];
  /** For each call, how many of its uses are outside the batch. */
  const outside: number[] = [];
  let attempts: number[] | undefined;
  let lastTask: Task | undefined;
  let taskIndex = 0;

  // A mark is one more than the cell's index in the worker's table of values.
  for (let call = 0; call < count; call++) {
    const run = batch.runOf(call);
    const { view } = run.program;
    const marks = (run.marks ??= new Int32Array(run.states.length));
    const cell = cells[call];
    const node = cell & run.mask;
    const frame = run.frameOf(cell);
    const task = view.task(node)!;
    if (task !== lastTask) {
      lastTask = task;
      taskIndex = tasks.indexOf(task.name);
      if (taskIndex < 0) taskIndex = tasks.push(task.name) - 1;
    }
    taskOf.push(taskIndex);
    nodes.push(view.table.ids.compactIdOf(node));
    const saved = frame.policy?.saves(node) === true;
    const isRerun = frame.retries?.has(node) === true;
    const mayStay = (run.program.traits[node] & (RECOMPUTABLE | OUTPUT)) === RECOMPUTABLE && !saved && !isRerun;
    flags.push((task.pure ? 0 : CallFlag.IMPURE) | (mayStay ? CallFlag.MAY_STAY : 0));
    // A node that runs again can gain users meanwhile: others whose values turn out to be lost.
    outside.push(run.uses[cell] + (saved || isRerun ? 1 : 0));
    // A call can fail after its worker has let go of its arguments: its result may be late, or unfit to send.
    const mayRetry = run.retriesOf(cell) > 0;
    if (isRerun) (attempts ??= cells.map(() => 1))[call] = frame.attemptOf(node);

    for (let edge = view.edgeStart[node]; edge < view.edgeStart[node + 1]; edge++) {
      const argument = frame.base + view.edges[edge];
      if (marks[argument] === 0) {
        const value = run.values[argument];
        if (run.hasRemoteValues && value instanceof RemoteValue) {
          (batch.remoteArguments ??= new Map()).set(values.length, { run, cell: argument, value });
          if (call === 0 && isLastUse(batch, run, argument)) movable.push(values.length);
        } else if (call === 0 && frame.movable?.delete(argument) === true && giveUp(batch, run, argument)) {
          movable.push(values.length);
        }
        marks[argument] = count + values.push(value);
      }
      const index = marks[argument] - 1;
      if (index < count && !mayRetry) outside[index]--;
      edges.push(index);
    }
    for (let at = view.layoutStart[node]; at < view.layoutStart[node + 1]; at++) layout.push(view.layout[at]);
    edgeStart.push(edges.length);
    layoutStart.push(layout.length);
    marks[cell] = call + 1;
  }

  for (let call = 0; call < count; call++) {
    const run = batch.runOf(call);
    const { view } = run.program;
    const marks = run.marks!;
    const node = cells[call] & run.mask;
    const base = cells[call] - node;
    if (outside[call] > 0) flags[call] |= CallFlag.WANTED;
    marks[cells[call]] = 0;
    for (let edge = view.edgeStart[node]; edge < view.edgeStart[node + 1]; edge++) marks[base + view.edges[edge]] = 0;
  }

  const message: Batch = {
    type: 'batch',
    id: batch.id,
    slot: batch.slot.index,
    budget: 4 * Math.max(batchBudget(batch.worker), batch.expected || 0),
    grouped,
    tasks,
    taskOf,
    nodes,
    flags,
    attempts,
    units: NO_UNITS,
    edgeStart,
    edges,
    layoutStart,
    layout,
    values,
    movable,
    cost: batch.held?.cost?.resources ?? NOTHING,
  };
  return batch.run.parent === undefined ? message : { ...message, nesting: nestingOf(batch) };
}

function nestingOf({ run, held: own }: BatchAttempt): Batch['nesting'] {
  const callers: number[] = [];
  const lenders: number[] = [];
  for (let caller = run.parent; caller !== undefined; caller = caller.above) {
    const { batch, held } = caller;
    if (batch === undefined) continue;
    callers.push(batch.id);
    if (held !== undefined && own?.loan?.lenders.includes(held) === true) lenders.push(batch.id);
  }
  return callers.length === 0 ? undefined : { callers, lenders };
}

/** Whether the batch's first call is the value's only user, and is sure to start now and to try once. */
function isLastUse(batch: BatchAttempt, run: Run, argument: number): boolean {
  const startsNow = batch.isCurrent && batch.held?.pending !== true;
  return startsNow && run.uses[argument] === 1 && run.retriesOf(batch.cells[0]) === 0;
}

/** Lets go of a value for its last use. A lost worker then costs a rerun. */
function giveUp(batch: BatchAttempt, run: Run, argument: number): boolean {
  if (!isLastUse(batch, run, argument)) return false;
  run.values[argument] = ABSENT;
  run.noteRemoteValue();
  return true;
}
