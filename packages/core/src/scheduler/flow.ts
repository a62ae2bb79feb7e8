/*
 * How nodes move from state to state. Two invariants hold between events:
 *
 * - `pending` of a WAITING node counts its edges from nodes that are not DONE. It is not kept up while a node is in
 *   another state, so a node that comes back counts them afresh.
 * - `uses` of a node counts its edges to nodes that have not settled, and its value is dropped at zero.
 */
import { DagwrightError } from '../base/dagwright-error.js';
import { quote } from '../base/describe.js';
import { BACKING_OFF, DONE, FAILED, FETCHING, LOOKING_UP, READY, SKIPPED, WAITING } from '../program/node-state.js';
import { RemoteValue } from '../values/remote-value.js';
import type { Frame, Stop } from './frame.js';
import type { Parts } from './parts.js';
import { ABSENT, NO_CELL, type Run } from './run.js';

/** How often the node that was executing is tried when its worker is lost. */
const TRIES_AFTER_LOSS = 3;

export class Flow {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Starts a frame whose inputs are in place. */
  open(run: Run, frame: Frame): void {
    const { program } = run;
    run.prime(frame);
    frame.open = true;
    // One more than its nodes, so that it cannot end while its roots are still being listed.
    frame.remaining = program.order.length + 1;
    const roots = frame.keeper === undefined ? program.roots : this.#parts.supply.reuse(run, frame);
    for (let index = 0; index < roots.length && frame.stop === undefined; index++) {
      this.ready(run, frame.base + roots[index], true);
    }
    this.#settled(run, frame);
  }

  /** The node's arguments are done. */
  ready(run: Run, cell: number, behind: boolean): void {
    if (run.detours && this.#parts.supply.looksUp(run, cell)) return;
    this.enqueue(run, cell, behind);
  }

  enqueue(run: Run, cell: number, behind: boolean): void {
    run.states[cell] = READY;
    let line = run.lines[run.program.kindOf[cell & run.mask]];
    if (run.detours) line = this.#parts.router.enter(run, cell, behind);
    else line.add(cell, behind);
    run.observer?.ready(cell, line);
  }

  succeed(run: Run, cell: number, value: unknown): void {
    const frame = run.frameOf(cell);
    run.values[cell] = value;
    if (frame.keeper === undefined || !this.#parts.supply.saves(run, frame, cell)) this.complete(run, frame, cell);
  }

  /** The node's value is in place, and safe. */
  complete(run: Run, frame: Frame, cell: number): void {
    run.states[cell] = DONE;
    this.#releaseArguments(run, frame.base, cell - frame.base);
    if (run.uses[cell] === 0) this.drop(run, cell);
    this.wakeUsers(run, frame.base, cell - frame.base);
    this.#settled(run, frame);
  }

  /** `succeed` for a run with no detours. The user that would end up at the front of its line is returned instead. */
  succeedAndKeepUser(run: Run, cell: number, value: unknown): number {
    const frame = run.frameOf(cell);
    const { base } = frame;
    const { userStart, users } = run.program;
    const { states, pending } = run;
    let first = NO_CELL;
    states[cell] = DONE;
    if (run.uses[cell] > 0) run.values[cell] = value;
    this.#releaseArguments(run, base, cell - base);
    for (let index = userStart[cell - base + 1] - 1, end = userStart[cell - base]; index >= end; index--) {
      const user = base + users[index];
      if (states[user] !== WAITING || --pending[user] > 0) continue;
      if (first !== NO_CELL) this.enqueue(run, first, false);
      first = user;
    }
    this.#settled(run, frame);
    return first;
  }

  /** Last to first, so that the first user ends up at the front of its line. */
  wakeUsers(run: Run, base: number, node: number): void {
    const { userStart, users } = run.program;
    const { states, pending } = run;
    for (let index = userStart[node + 1] - 1; index >= userStart[node]; index--) {
      const user = base + users[index];
      if (states[user] === WAITING && --pending[user] === 0) this.ready(run, user, false);
    }
  }

  /** The task threw, or timed out. */
  fail(run: Run, cell: number, error: unknown): void {
    const frame = run.frameOf(cell);
    const trouble = frame.troubleOf(cell & run.mask);
    trouble.failures++;
    trouble.error = error;
    if (frame.stop !== undefined || trouble.failures > run.kindOf(cell).retries) return this.#giveUp(run, frame, cell);
    const { commands } = this.#parts;
    const delay = commands.backoff(trouble.failures);
    run.states[cell] = BACKING_OFF;
    run.observer?.retried(cell, error, delay);
    trouble.timer = commands.startTimer(delay, () => this.handBack(run, cell));
  }

  /** The node was executing when its worker was lost. */
  lose(run: Run, cell: number, error: DagwrightError): void {
    const frame = run.frameOf(cell);
    if (frame.stop !== undefined) return this.handBack(run, cell);
    const trouble = frame.troubleOf(cell & run.mask);
    trouble.suspect = true;
    trouble.error = error;
    if (++trouble.losses === TRIES_AFTER_LOSS) return this.#giveUp(run, frame, cell);
    run.observer?.retried(cell, error, 0);
    this.handBack(run, cell);
  }

  /** The node is out of its line or its attempt, and has still to run. */
  handBack(run: Run, cell: number): void {
    const frame = run.frameOf(cell);
    if (frame.stop !== undefined) return this.#skip(run, frame, cell, frame.stop.cause);
    const { edgeStart, edges } = run.program.view;
    const node = cell - frame.base;
    let pending = 0;
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
      const argument = frame.base + edges[edge];
      if (run.states[argument] === DONE) continue;
      if (run.states[argument] < FAILED) pending++;
      else return this.#skipWithUsers(run, frame, [cell], run.pending[argument]);
    }
    run.pending[cell] = pending;
    if (pending === 0) this.enqueue(run, cell, false);
    else run.states[cell] = WAITING;
  }

  /** Starts nothing more of the frame, and cancels what runs. */
  stop(run: Run, frame: Frame, stop: Stop): void {
    if (!frame.open || frame.remaining === 0) return;
    if (frame.stop !== undefined) return this.#parts.deadlines.cancelStopped(run, stop);
    frame.stop = stop;
    frame.remaining++;
    const { states } = run;
    let queued = false;
    for (const node of run.program.order) {
      const cell = frame.base + node;
      const state = states[cell];
      if (state < WAITING || state > LOOKING_UP) continue;
      queued ||= state === READY;
      if (state === FETCHING) states[cell] = DONE;
      else if (state === BACKING_OFF) this.#giveUp(run, frame, cell);
      else this.#skip(run, frame, cell, stop.cause);
    }
    if (queued) this.#parts.router.purge(run);
    this.#parts.deadlines.cancelStopped(run, stop);
    this.#settled(run, frame);
  }

  drop(run: Run, cell: number): void {
    const value = run.values[cell];
    run.values[cell] = ABSENT;
    if (!run.fragile || !(value instanceof RemoteValue)) return;
    if (run.states[cell] === FETCHING) run.states[cell] = DONE;
    value.drop();
  }

  #giveUp(run: Run, frame: Frame, cell: number): void {
    const node = cell - frame.base;
    const { error, failures, losses, timer } = frame.troubleOf(node);
    timer?.cancel();
    run.states[cell] = FAILED;
    // A node that will not run has no use for its count, which now names the failure behind it.
    run.pending[cell] = node;
    (frame.failures ??= []).push({ node, error, attempts: failures + losses });
    run.observer?.failed(cell, error, failures + losses);
    this.#releaseArguments(run, frame.base, node);
    if (frame.stop === undefined && run.settings.stopOnError) {
      const reason = new DagwrightError('ABORTED', `The run stopped, because node ${quote(run.idOf(cell))} failed.`);
      this.stop(run, frame, { reason, cause: node });
    } else if (frame.stop === undefined) {
      this.#skipWithUsers(run, frame, this.#idleUsers(run, frame.base, node, []), node);
    }
    this.#settled(run, frame);
  }

  #skipWithUsers(run: Run, frame: Frame, cells: number[], cause: number): void {
    frame.remaining++;
    for (const cell of cells) {
      this.#idleUsers(run, frame.base, cell - frame.base, cells);
      this.#skip(run, frame, cell, cause);
    }
    // Only a value that was computed again can have had users that were ready.
    if (run.fragile) this.#parts.router.purge(run);
    this.#settled(run, frame);
  }

  /** Adds to `cells` the users that are in no attempt, and marks them so that none is added twice. */
  #idleUsers(run: Run, base: number, node: number, cells: number[]): number[] {
    const { userStart, users } = run.program;
    for (let index = userStart[node]; index < userStart[node + 1]; index++) {
      const user = base + users[index];
      if (run.states[user] !== WAITING && run.states[user] !== READY) continue;
      run.states[user] = SKIPPED;
      cells.push(user);
    }
    return cells;
  }

  #skip(run: Run, frame: Frame, cell: number, cause: number): void {
    run.states[cell] = SKIPPED;
    run.pending[cell] = cause;
    (frame.skipped ??= []).push(cell - frame.base, cause);
    run.observer?.skipped(cell, cause);
    this.#releaseArguments(run, frame.base, cell - frame.base);
    this.#settled(run, frame);
  }

  #releaseArguments(run: Run, base: number, node: number): void {
    const { edgeStart, edges } = run.program.view;
    const { uses } = run;
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
      const argument = base + edges[edge];
      if (--uses[argument] === 0) this.drop(run, argument);
    }
  }

  #settled(run: Run, frame: Frame): void {
    if (--frame.remaining === 0) this.#parts.commands.ended(run, frame);
  }
}
