import { copyArguments, type ArgumentSink } from '../../graph/layout.js';
import { CallFlag, type Batch } from '../../plugins/messages.js';
import { CONDITION, OUTPUT, RECOMPUTABLE } from '../../program/program.js';
import { NO_UNITS } from '../../resources/capacity.js';
import type { Cost } from '../../resources/cost.js';
import { NOTHING, type Resources } from '../../resources/resources.js';
import { copyData } from '../../values/copy-data.js';
import { RemoteValue } from '../../values/remote-value.js';
import type { BatchAttempt } from '../attempts/attempt.js';
import { ABSENT } from '../runs/node-columns.js';
import { isLarge } from '../runs/repeated-values.js';
import type { Run } from '../runs/run.js';
import { batchBudget } from './batch-picker.js';
import { LargeArguments, mayRepeat } from './large-arguments.js';

/** The message for a batch. Its `units` are filled in when it is sent. `keepsValues`: its transport can be told to forget. */
export function writeBatch(batch: BatchAttempt, keepsValues: boolean): Batch {
  const writer = new BatchWriter(batch, keepsValues);
  for (let call = 0; call < batch.cells.length; call++) writer.addCall(call);
  const message = writer.finish();
  return batch.run.parent === undefined ? message : { ...message, nesting: nestingOf(batch) };
}

/** While it writes, a cell's mark is one more than its index in the worker's table of values. */
class BatchWriter implements ArgumentSink {
  readonly layout: unknown[] = [];
  readonly #batch: BatchAttempt;
  readonly #keepsValues: boolean;
  /** Of its claim. Workers know nothing of limits. */
  readonly #cost: Cost | undefined;
  readonly #tasks: string[] = [];
  readonly #taskOf: number[] = [];
  readonly #nodes: (string | number)[] = [];
  readonly #flags: number[] = [];
  readonly #edgeStart = [0];
  readonly #edges: number[] = [];
  readonly #layoutStart = [0];
  readonly #values: unknown[] = [];
  readonly #movable: number[] = [];
  /** For each call, how many of its uses are outside the batch. */
  readonly #outside: number[] = [];
  #attempts: number[] | undefined;
  #lesserCosts: (Resources | undefined)[] | undefined;
  #large: LargeArguments | undefined;
  // The call that is being written.
  #call = 0;
  #run: Run;
  #base = 0;
  /** Of that run's objects. */
  #copies: Map<object, unknown> | undefined;
  /** A call can fail after its worker has let go of its arguments: its result may be late, or unfit to send. */
  #mayRetry = false;

  constructor(batch: BatchAttempt, keepsValues: boolean) {
    this.#keepsValues = keepsValues;
    this.#batch = batch;
    this.#cost = batch.worker.machine.limits.onMachine(batch.cost);
    this.#run = batch.run;
  }

  addCall(call: number): void {
    const { cells } = this.#batch;
    const run = this.#batch.runOf(call);
    if (run !== this.#run) this.#copies = undefined;
    this.#run = run;
    const cell = cells[call];
    const frame = run.frameOf(cell);
    const { view, traits } = frame.program;
    const node = cell - frame.base;
    const task = view.task(node)!;
    const known = this.#tasks.lastIndexOf(task.name);
    this.#taskOf.push(known < 0 ? this.#tasks.push(task.name) - 1 : known);
    this.#nodes.push(frame.top === frame ? view.table.ids.compactIdOf(node) : view.id(node));
    const saved = frame.policy?.saves(node) === true;
    const isRerun = frame.retries?.has(node) === true;
    const mayStay = (traits[node] & (RECOMPUTABLE | OUTPUT | CONDITION)) === RECOMPUTABLE && !saved && !isRerun;
    this.#flags.push((task.pure ? 0 : CallFlag.IMPURE) | (mayStay ? CallFlag.MAY_STAY : 0));
    // A node that runs again can gain users meanwhile: others whose values turn out to be lost.
    this.#outside.push(run.uses[cell] + (saved || isRerun ? 1 : 0));
    if (isRerun) (this.#attempts ??= cells.map(() => 1))[call] = frame.attemptOf(node);
    const cost = this.#batch.worker.machine.limits.onMachine(run.kindOf(cell).conditions.cost);
    if (cost?.key !== this.#cost?.key)
      (this.#lesserCosts ??= cells.map(() => undefined))[call] = cost?.resources ?? NOTHING;
    this.#call = call;
    this.#base = frame.base;
    this.#mayRetry = run.retriesOf(cell) > 0;
    const firstItem = this.layout.length;
    copyArguments(view, node, this);
    for (let at = firstItem; this.#hasJoined && at < this.layout.length; at++)
      this.layout[at] = this.#own(this.layout[at]);
    this.#edgeStart.push(this.#edges.length);
    this.#layoutStart.push(this.layout.length);
    run.marks[cell] = call + 1;
  }

  addEdge(node: number): void {
    const marks = this.#run.marks;
    const argument = this.#base + node;
    const count = this.#batch.cells.length;
    if (marks[argument] === 0) marks[argument] = count + this.#addValue(argument) + 1;
    const index = marks[argument] - 1;
    if (index < count && !this.#mayRetry) this.#outside[index]--;
    this.#edges.push(index);
  }

  /** A port copies a text once for each place where it stands. */
  addInPlaceOf(constant: unknown): boolean {
    if (!isLarge(constant) || (this.#hasJoined && typeof constant === 'object')) return false;
    const frame = this.#run.frameOf(this.#base);
    const index = (this.#large ??= new LargeArguments(this.#values)).addConstant(this.#run, frame, constant);
    this.#edges.push(this.#batch.cells.length + index);
    return true;
  }

  finish(): Batch {
    const batch = this.#batch;
    const { cells } = batch;
    for (let call = 0; call < cells.length; call++) {
      const run = batch.runOf(call);
      const { program, base } = run.frameOf(cells[call]);
      const { edgeStart, edges } = program.view;
      const marks = run.marks;
      const node = cells[call] - base;
      if (this.#outside[call] > 0) this.#flags[call] |= CallFlag.WANTED;
      marks[cells[call]] = 0;
      for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) marks[base + edges[edge]] = 0;
    }
    const repeated = this.#keepsValues ? this.#large?.repeated() : undefined;
    batch.lastKeys = this.#large?.lastKeys;
    const { id: run, tenant, job } = batch.run.settings.origin;
    const message: Batch = {
      type: 'batch',
      id: batch.id,
      slot: batch.slot.index,
      budget: 4 * Math.max(batchBudget(batch.worker), batch.expected || 0),
      grouped: batch.grouped,
      tasks: this.#tasks,
      taskOf: this.#taskOf,
      nodes: this.#nodes,
      flags: this.#flags,
      attempts: this.#attempts,
      units: NO_UNITS,
      edgeStart: this.#edgeStart,
      edges: this.#edges,
      layoutStart: this.#layoutStart,
      layout: this.layout,
      values: this.#values,
      movable: this.#movable,
      owner: { run, tenant, job },
      cost: this.#cost?.resources ?? NOTHING,
    };
    const lesserCosts = this.#lesserCosts;
    return (repeated ?? lesserCosts) === undefined ? message : { ...message, repeated, lesserCosts };
  }

  /** Whether the call's run shares a batch that began with another's. */
  get #hasJoined(): boolean {
    return this.#run !== this.#batch.run && !this.#batch.grouped;
  }

  /** Calls of different runs never get the same object. */
  #own(value: unknown): unknown {
    if (typeof value !== 'object' || !this.#hasJoined) return value;
    try {
      return copyData(value, (this.#copies ??= new Map()));
    } catch {
      // A getter threw, which the transport will explain.
      return value;
    }
  }

  /** Gives its index in `values`. */
  #addValue(argument: number): number {
    const batch = this.#batch;
    const run = this.#run;
    const value = this.#own(run.values[argument]);
    const index = this.#values.push(value) - 1;
    if (run.hasRemoteValues && value instanceof RemoteValue) {
      (batch.remoteArguments ??= new Map()).set(index, { run, cell: argument, value });
      if (this.#call === 0 && isLastUse(batch, run, argument)) this.#movable.push(index);
    } else if (
      this.#call === 0 &&
      run.frameOf(argument).movable?.delete(argument) === true &&
      giveUp(batch, run, argument)
    ) {
      this.#movable.push(index);
    } else if (mayRepeat(run, argument, value)) {
      (this.#large ??= new LargeArguments(this.#values)).addValue(run, argument, index);
    }
    return index;
  }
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
