import { DagwrightError } from '../../base/dagwright-error.js';
import { describe, quote } from '../../base/describe.js';
import { DONE, FALLING_BACK, FETCHING, LOOKING_UP, SAVING, UNNEEDED, WAITING } from '../../program/node-state.js';
import { RECOMPUTABLE } from '../../program/program.js';
import { RemoteValue } from '../../values/remote-value.js';
import type { Commands, ValueRequest } from '../commands/commands.js';
import type { Frame } from '../runs/frame.js';
import { ABSENT, NO_CELL, ON_MAIN } from '../runs/node-columns.js';
import { UNMEASURED } from '../runs/observer.js';
import type { Queue, Run } from '../runs/run.js';
import type { Found } from '../runs/value-policy.js';
import type { Worker } from '../workers/worker.js';
import type { NodeFailures } from './node-failures.js';
import type { NodeTransitions } from './node-transitions.js';

/** Deals with values that are not simply at hand: those that are stored, on another machine, or lost. */
export class ValueResolver {
  readonly #nodes: NodeTransitions;
  readonly #failures: NodeFailures;
  readonly #commands: Commands;
  readonly #main: Worker;
  /** The transport that made each, and so can send it to its own workers. */
  readonly #origins = new WeakMap<RemoteValue, object | undefined>();

  constructor(nodes: NodeTransitions, failures: NodeFailures, commands: Commands, main: Worker) {
    this.#nodes = nodes;
    this.#failures = failures;
    this.#commands = commands;
    this.#main = main;
  }

  /** A worker has kept a value. */
  adopt(run: Run, value: RemoteValue, worker: Worker): void {
    this.#origins.set(value, worker.transport);
    run.noteRemoteValue();
  }

  /** A worker has kept the value of a call that was taken back, or tells of a value for the second time. */
  discard(value: RemoteValue): void {
    if (this.#origins.has(value)) return;
    this.#origins.set(value, undefined);
    value.drop();
  }

  /** Settles the nodes that a frame's policy reuses, and those that only they need. Gives the nodes that can start. */
  reuse(run: Run, frame: Frame): ArrayLike<number> {
    const { order, roots } = frame.program;
    const { reused, durable } = frame.policy!;
    run.needsRouting = true;
    run.savesValues ||= durable;
    run.isPaused ??= frame.policy!.isPaused;
    if (reused.size === 0) return roots;
    const { base } = frame;
    const { states, pending, observer } = run;
    for (const [node, value] of reused) place(run, base + node, value);
    const left = this.#nodes.settleUnrun(run, frame, reused, frame.policy!.due);
    for (let position = order.length - 1; observer !== undefined && position >= 0; position--) {
      const cell = base + order[position];
      if (states[cell] !== WAITING) observer.ended(cell, { outcome: 'reused', worker: this.#main }, UNMEASURED);
    }
    return left.filter((node) => pending[base + node] === 0);
  }

  answered(request: ValueRequest, answer: unknown): void {
    if (isLate(request)) return;
    const { run, cell, state } = request;
    const nodes = this.#nodes;
    if (state === FETCHING) {
      nodes.drop(run, cell, true);
      nodes.restore(run, cell, answer);
      return nodes.wakeUsers(run, cell);
    }
    if (state === FALLING_BACK) {
      run.ranOn[cell] = ON_MAIN;
      run.observer?.ended(cell, { outcome: 'done', worker: this.#main, isFallback: true }, UNMEASURED);
      return nodes.resolve(run, cell, answer, false);
    }
    if (state === LOOKING_UP) return this.#found(request, answer as Found | undefined);
    run.observer?.saved(cell);
    nodes.complete(run, cell);
  }

  failed(request: ValueRequest, error: unknown): void {
    if (isLate(request)) return;
    const { run, cell, state } = request;
    if (state === FETCHING) return this.#lost(run, cell, error);
    if (state === FALLING_BACK) return this.#failures.fallbackFailed(run, cell, error);
    this.#giveUp(run, cell, error);
    if (state === SAVING) this.#nodes.complete(run, cell);
    // An `always` node has outlasted the stop, and runs without the store.
    else if (run.states[cell] === LOOKING_UP) this.#failures.handBack(run, cell);
  }

  /** Whether every finished argument of the node can be given to this worker as it is. */
  isAtHand(run: Run, cell: number, worker: Worker): boolean {
    const { program, base } = run.frameOf(cell);
    const { view } = program;
    for (let edge = view.edgeStart[cell - base], end = view.argumentEnd(cell - base); edge < end; edge++) {
      if (this.#isOutOfReach(run, base + view.edges[edge], worker)) return false;
    }
    return true;
  }

  /** Begins a queue's first node. NO_CELL if it has to wait after all, for a value that is on its way or for an equal call. */
  takeFrom(queue: Queue, worker: Worker): number {
    const { run } = queue;
    const cell = queue.take();
    this.#nodes.begin(run, cell);
    if (run.hasRemoteValues && !this.#provide(run, cell, worker)) return NO_CELL;
    if (!run.savesValues) return cell;
    const frame = run.frameOf(cell);
    if (frame.policy?.begin(cell - frame.base) !== false) return cell;
    if (!this.#nodes.lookUp(run, frame, cell, false)) this.#failures.handBack(run, cell);
    return NO_CELL;
  }

  /** A worker could not get this value. */
  missing(run: Run, cell: number, value: RemoteValue): void {
    if (run.values[cell] === value && run.states[cell] === DONE) this.#lost(run, cell, 'its machine has lost it');
  }

  #provide(run: Run, cell: number, worker: Worker): boolean {
    const { program, base } = run.frameOf(cell);
    const { view } = program;
    let complete = true;
    for (let edge = view.edgeStart[cell - base], end = view.argumentEnd(cell - base); edge < end; edge++) {
      const argument = base + view.edges[edge];
      if (this.#isOutOfReach(run, argument, worker)) {
        if (run.values[argument] === ABSENT) this.#computeAgain(run, argument);
        else this.#fetch(run, argument);
      }
      complete &&= run.states[argument] === DONE;
    }
    if (!complete) this.#failures.handBack(run, cell);
    return complete;
  }

  #isOutOfReach(run: Run, cell: number, worker: Worker): boolean {
    if (run.states[cell] !== DONE) return false;
    const value = run.values[cell];
    if (value === ABSENT) return true;
    return value instanceof RemoteValue && (worker.isMain || this.#origins.get(value) !== worker.transport);
  }

  #found({ run, cell, behind }: ValueRequest, found: Found | undefined): void {
    if (found === undefined) return this.#failures.handBack(run, cell, behind);
    const worker = this.#main;
    if ('error' in found) {
      run.observer?.ended(cell, { outcome: 'failed', worker, error: found.error }, UNMEASURED);
      return this.#failures.fail(run, cell, found.error);
    }
    place(run, cell, found.value);
    run.observer?.ended(cell, { outcome: 'reused', worker }, UNMEASURED);
    this.#nodes.complete(run, cell);
  }

  #fetch(run: Run, cell: number): void {
    this.#nodes.undo(run, cell, FETCHING);
    const remote = run.values[cell] as RemoteValue;
    this.#commands.fetch({ run, cell, state: FETCHING, serial: run.frameOf(cell).serial, remote });
  }

  #lost(run: Run, cell: number, error: unknown): void {
    const frame = run.frameOf(cell);
    const node = cell - frame.base;
    const canRun = (frame.program.traits[node] & RECOMPUTABLE) !== 0 || frame.policy?.canRun(node) === true;
    if (frame.stop === undefined && !canRun) this.#giveUp(run, cell, error);
    if (frame.stop !== undefined && !(canRun && servesCleanUp(run, cell))) return this.#failures.doWithout(run, cell);
    const value = run.values[cell] as RemoteValue;
    run.values[cell] = ABSENT;
    value.drop();
    this.#computeAgain(run, cell);
  }

  /** Runs a node again, and those before it whose values are gone. Their new values come to the engine, and stay. */
  #computeAgain(run: Run, first: number): void {
    const nodes = this.#nodes;
    const frame = run.frameOf(first);
    const { edgeStart, edges } = frame.program.view;
    const cells = [first];
    nodes.undo(run, first, LOOKING_UP);
    for (const cell of cells) {
      const node = cell - frame.base;
      nodes.reopen(run, cell);
      for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
        const argument = frame.base + edges[edge];
        const state = run.states[argument];
        if (run.values[argument] !== ABSENT || (state !== DONE && state !== UNNEEDED)) continue;
        const kept = frame.policy?.kept(edges[edge]);
        if (kept !== undefined) {
          nodes.restore(run, argument, kept.value);
        } else {
          nodes.undo(run, argument, LOOKING_UP);
          cells.push(argument);
        }
      }
    }
    if (servesCleanUp(run, first)) for (const cell of cells) (frame.neededForCleanUp ??= new Set()).add(cell);
    for (const cell of cells.toReversed()) this.#failures.handBack(run, cell);
  }

  #giveUp(run: Run, cell: number, cause: unknown): void {
    const message = `The value of node ${quote(run.idOf(cell))} could not be stored or loaded: ${describe(cause)}`;
    const reason = cause instanceof DagwrightError ? cause : new DagwrightError('STORE_FAILED', message, { cause });
    const frame = run.frameOf(cell);
    // The child of an `always` expansion would outlast the stop of its top frame.
    for (const each of new Set([frame.top, frame])) this.#failures.stop(run, each, { reason, cause: undefined });
  }
}

function place(run: Run, cell: number, value: unknown): void {
  run.values[cell] = value;
  if (value instanceof RemoteValue) run.noteRemoteValue();
}

/** Whether the node has a user that is part of a clean-up, and has yet to run. */
function servesCleanUp(run: Run, cell: number): boolean {
  const frame = run.frameOf(cell);
  const { base, program } = frame;
  const users = program.users.subarray(program.userStart[cell - base], program.userStart[cell - base + 1]);
  return program.hasShielded && users.some((user) => frame.isForCleanUp(base + user) && run.states[base + user] < DONE);
}

function isLate({ run, cell, state, serial, remote }: ValueRequest): boolean {
  if (run.frameOf(cell).serial !== serial || run.states[cell] !== state) return true;
  return remote !== undefined && run.values[cell] !== remote;
}
