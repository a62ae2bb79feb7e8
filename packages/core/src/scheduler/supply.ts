import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import { isThenable, type Awaitable } from '../base/awaitable.js';
import { DONE, FETCHING, LOOKING_UP, SAVING, UNNEEDED, WAITING } from '../program/node-state.js';
import { RECOMPUTABLE } from '../program/program.js';
import { RemoteValue } from '../values/remote-value.js';
import type { Frame } from './frame.js';
import type { Parts } from './parts.js';
import { ABSENT, type Run } from './run.js';
import type { Worker } from './workers/worker.js';

/** Deals with values that are not simply at hand: those in a store, on another machine, or lost. */
export class Supply {
  readonly #parts: Parts;
  /** The transport that made each, and so can send it to its own workers. */
  readonly #origins = new WeakMap<RemoteValue, object | undefined>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** A worker has kept a value. */
  adopt(run: Run, value: RemoteValue, worker: Worker): void {
    this.#origins.set(value, worker.transport);
    run.becomeFragile();
  }

  /** A worker has kept the value of a call that was taken back, or tells of a value for the second time. */
  discard(value: RemoteValue): void {
    if (this.#origins.has(value)) return;
    this.#origins.set(value, undefined);
    value.drop();
  }

  /** Settles the nodes that a frame's store has, and those that only they need. Returns the nodes that can start. */
  reuse(run: Run, frame: Frame): ArrayLike<number> {
    const { order, roots, view, userStart, users } = run.program;
    const { reused } = frame.keeper!;
    const { base } = frame;
    run.detours = true;
    if (reused.size === 0) return roots;
    for (let position = order.length - 1; position >= 0; position--) {
      const node = order[position];
      const stored = reused.has(node);
      if (!stored && run.uses[base + node] > 0) continue;
      run.states[base + node] = stored ? DONE : UNNEEDED;
      frame.remaining--;
      for (let edge = view.edgeStart[node]; edge < view.edgeStart[node + 1]; edge++)
        run.uses[base + view.edges[edge]]--;
      this.#take(run, base + node, stored ? reused.get(node) : ABSENT);
      if (!stored) continue;
      if (run.uses[base + node] === 0) this.#parts.flow.drop(run, base + node);
      for (let index = userStart[node]; index < userStart[node + 1]; index++) run.pending[base + users[index]]--;
    }
    return order.filter((node) => run.states[base + node] === WAITING && run.pending[base + node] === 0);
  }

  /** Asks the store for a node that has become ready, if that is called for, and says whether it was. */
  looksUp(run: Run, cell: number): boolean {
    const frame = run.frameOf(cell);
    const node = cell - frame.base;
    const { keeper } = frame;
    if (keeper === undefined || frame.troubles?.has(node) === true || !keeper.looksUp(node)) return false;
    const { flow } = this.#parts;
    run.states[cell] = LOOKING_UP;
    // Even an answer that is at hand is taken as an event of its own: a chain of hits must not recurse.
    const lookUp = async (): Promise<{ readonly value: unknown } | undefined> =>
      keeper.lookUp(node, (argument) => run.values[frame.base + argument]);
    this.#await(run, cell, LOOKING_UP, lookUp(), (found) => {
      if (found === undefined) return flow.handBack(run, cell);
      this.#take(run, cell, found.value);
      flow.complete(run, frame, cell);
    });
    return true;
  }

  /** Hands a new value to the store, if it wants it, and says whether the node has to wait for that. */
  saves(run: Run, frame: Frame, cell: number): boolean {
    const keeper = frame.keeper!;
    let saving: Awaitable<void> = undefined;
    try {
      if (keeper.saves(cell - frame.base)) saving = keeper.save(cell - frame.base, run.values[cell]);
    } catch (error) {
      this.#giveUp(run, cell, error);
      return false;
    }
    if (!isThenable(saving)) {
      run.observer?.saved(cell);
      return false;
    }
    const { commands, flow } = this.#parts;
    run.states[cell] = SAVING;
    commands.whenSettled(
      saving,
      () => {
        run.observer?.saved(cell);
        flow.complete(run, frame, cell);
      },
      (error) => {
        this.#giveUp(run, cell, error);
        flow.complete(run, frame, cell);
      },
    );
    return true;
  }

  /** Whether every finished argument of the node can be given to this worker as it is. */
  isAtHand(run: Run, cell: number, worker: Worker): boolean {
    const { edgeStart, edges } = run.program.view;
    const node = cell & run.mask;
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
      const argument = cell - node + edges[edge];
      if (this.#isOutOfReach(run, argument, worker)) return false;
    }
    return true;
  }

  /** For a node that has just left its line: says whether it can start. If not, it waits for what is now on its way. */
  provide(run: Run, cell: number, worker: Worker): boolean {
    const { edgeStart, edges } = run.program.view;
    const node = cell & run.mask;
    let complete = true;
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
      const argument = cell - node + edges[edge];
      if (this.#isOutOfReach(run, argument, worker)) {
        if (run.values[argument] === ABSENT) this.#computeAgain(run, argument);
        else this.#fetch(run, argument);
      }
      complete &&= run.states[argument] === DONE;
    }
    if (!complete) this.#parts.flow.handBack(run, cell);
    return complete;
  }

  /** A worker could not get this value. */
  missing(run: Run, cell: number, value: RemoteValue): void {
    if (run.values[cell] === value && run.states[cell] === DONE) this.#lost(run, cell, 'its machine has lost it');
  }

  #isOutOfReach(run: Run, cell: number, worker: Worker): boolean {
    if (run.states[cell] !== DONE) return false;
    const value = run.values[cell];
    if (value === ABSENT) return true;
    return value instanceof RemoteValue && (worker.isMain || this.#origins.get(value) !== worker.transport);
  }

  #take(run: Run, cell: number, value: unknown): void {
    run.values[cell] = value;
    if (value instanceof RemoteValue) run.becomeFragile();
    run.observer?.ended(cell, { outcome: 'reused', worker: this.#parts.roster.main });
  }

  #fetch(run: Run, cell: number): void {
    const remote = run.values[cell] as RemoteValue;
    const { base } = run.frameOf(cell);
    const fetch = async (): Promise<unknown> => remote.fetch();
    const arrive = (value: unknown): void => {
      if (run.values[cell] !== remote) return;
      this.#parts.flow.drop(run, cell);
      run.values[cell] = value;
      this.#parts.flow.wakeUsers(run, base, cell - base);
    };
    const fail = (error: unknown): void => {
      if (run.values[cell] === remote) this.#lost(run, cell, error);
    };
    this.#undo(run, cell, FETCHING);
    this.#await(run, cell, FETCHING, fetch(), arrive, fail);
  }

  #lost(run: Run, cell: number, error: unknown): void {
    const frame = run.frameOf(cell);
    if (frame.stop !== undefined) return;
    const node = cell - frame.base;
    const canRun = (run.program.traits[node] & RECOMPUTABLE) !== 0 || frame.keeper?.canRun(node) === true;
    if (!canRun) return this.#giveUp(run, cell, error);
    const value = run.values[cell] as RemoteValue;
    run.values[cell] = ABSENT;
    value.drop();
    this.#computeAgain(run, cell);
  }

  /** Runs a node again, and those before it whose values are gone. Their new values come to the engine, and stay. */
  #computeAgain(run: Run, first: number): void {
    const { edgeStart, edges } = run.program.view;
    const frame = run.frameOf(first);
    const cells = [first];
    this.#undo(run, first, LOOKING_UP);
    for (const cell of cells) {
      const node = cell - frame.base;
      frame.remaining++;
      frame.troubleOf(node);
      for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
        const argument = frame.base + edges[edge];
        const state = run.states[argument];
        run.uses[argument]++;
        if (run.values[argument] !== ABSENT || (state !== DONE && state !== UNNEEDED)) continue;
        const kept = frame.keeper?.kept(edges[edge]);
        if (kept === undefined) {
          this.#undo(run, argument, LOOKING_UP);
          cells.push(argument);
        } else {
          run.values[argument] = kept.value;
          run.states[argument] = DONE;
        }
      }
    }
    for (const cell of cells.toReversed()) this.#parts.flow.handBack(run, cell);
  }

  /** A node is no longer done, so its users that wait have one more edge to wait for. */
  #undo(run: Run, cell: number, state: number): void {
    const { userStart, users } = run.program;
    const node = cell & run.mask;
    const wasDone = run.states[cell] === DONE;
    run.states[cell] = state;
    for (let index = userStart[node]; wasDone && index < userStart[node + 1]; index++) {
      if (run.states[cell - node + users[index]] === WAITING) run.pending[cell - node + users[index]]++;
    }
  }

  /** Goes on when the promise settles, if the node is still in `state` in the same frame. */
  #await<Value>(
    run: Run,
    cell: number,
    state: number,
    promise: PromiseLike<Value>,
    done: (value: Value) => void,
    failed = (error: unknown): void => this.#giveUp(run, cell, error),
  ): void {
    const frame = run.frameOf(cell);
    const { serial } = frame;
    const matters = (): boolean => frame.serial === serial && run.states[cell] === state;
    this.#parts.commands.whenSettled(
      promise,
      (value) => matters() && done(value),
      (error) => matters() && failed(error),
    );
  }

  #giveUp(run: Run, cell: number, cause: unknown): void {
    const message = `The value of node ${quote(run.idOf(cell))} could not be stored or loaded: ${describe(cause)}`;
    const reason = cause instanceof DagwrightError ? cause : new DagwrightError('STORE_FAILED', message, { cause });
    this.#parts.flow.stop(run, run.frameOf(cell), { reason, cause: -1 });
  }
}
