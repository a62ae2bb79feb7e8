import { DagwrightError, type Failure } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import {
  BACKING_OFF,
  DONE,
  EXPANDED,
  FAILED,
  FALLING_BACK,
  FETCHING,
  LOOKING_UP,
  READY,
  SKIPPED,
  WAITING,
} from '../../program/node-state.js';
import { SHIELDED } from '../../program/program.js';
import type { Commands } from '../commands/commands.js';
import { cancelTimer, timerFor } from '../events/timers.js';
import { CANCEL_FRAME, type WorkList } from '../events/work-list.js';
import type { Router } from '../routing/router.js';
import type { Frame, Stop } from '../runs/frame.js';
import type { Run } from '../runs/run.js';
import type { NodeTransitions } from './node-transitions.js';
import { setState } from './set-state.js';

/** How often the node that was executing is tried when its worker is lost. */
const TRIES_AFTER_LOSS = 3;

/** What becomes of nodes that fail, come back unrun, or are no longer wanted. */
export class NodeFailures {
  readonly #nodes: NodeTransitions;
  readonly #router: Router;
  readonly #commands: Commands;
  readonly #work: WorkList;

  constructor(nodes: NodeTransitions, router: Router, commands: Commands, work: WorkList) {
    this.#nodes = nodes;
    this.#router = router;
    this.#commands = commands;
    this.#work = work;
  }

  /** The task threw or timed out, or the child of an expansion that handles failures did. */
  fail(run: Run, cell: number, error: unknown, others?: readonly Failure[]): void {
    const frame = run.frameOf(cell);
    const retry = frame.retryStateOf(cell - frame.base);
    retry.failures++;
    retry.others = others;
    retry.error = error;
    frame.policy?.interrupt(cell - frame.base, frame.stopOf(cell) === undefined ? { error } : undefined);
    const mayRetry = frame.stopOf(cell) === undefined && retry.failures <= run.retriesOf(cell);
    const delay = mayRetry ? this.#commands.backoff(run, cell, retry.failures, error) : undefined;
    if (delay === undefined) return this.#fallBack(run, frame, cell);
    setState(run, cell, BACKING_OFF);
    run.observer?.retried(cell, error, delay);
    retry.timer = this.#commands.startTimer(timerFor(delay, () => this.handBack(run, cell)));
  }

  /** The node was executing when its worker was lost. */
  lose(run: Run, cell: number, error: DagwrightError): void {
    const frame = run.frameOf(cell);
    if (frame.stopOf(cell) !== undefined) return this.handBack(run, cell);
    const retry = frame.retryStateOf(cell - frame.base);
    frame.policy?.interrupt(cell - frame.base);
    retry.suspect = true;
    retry.error = error;
    if (++retry.losses === TRIES_AFTER_LOSS) return this.#fallBack(run, frame, cell);
    run.observer?.retried(cell, error, 0);
    this.handBack(run, cell);
  }

  fallbackFailed(run: Run, cell: number, error: unknown): void {
    const frame = run.frameOf(cell);
    frame.retryStateOf(cell - frame.base).error = error;
    this.#giveUp(run, frame, cell);
  }

  /** The node is out of its queue or its attempt, and has still to run. */
  handBack(run: Run, cell: number, behind = false): void {
    const frame = run.frameOf(cell);
    const stop = frame.stopOf(cell);
    if (stop !== undefined) return this.skip(run, cell, stop.cause);
    const { view } = frame.program;
    const { edgeStart, edges } = view;
    const node = cell - frame.base;
    frame.policy?.interrupt(node);
    const anyEndFrom = view.control(node)?.always === true ? view.useEnd(node) : edgeStart[node + 1];
    let pending = 0;
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
      const argument = frame.base + edges[edge];
      if (run.states[argument] === DONE) continue;
      if (run.states[argument] < FAILED) pending++;
      else if (edge < anyEndFrom) return this.skip(run, cell, frame.causes![run.pending[argument]]);
    }
    run.pending[cell] = pending;
    if (pending > 0) setState(run, cell, WAITING);
    else if (!this.#nodes.divert(run, frame, cell)) this.#nodes.enqueue(run, cell, behind);
  }

  /** Skips a node that is in no queue and no attempt, and all that needs it. */
  skip(run: Run, cell: number, cause: Failure | undefined): void {
    const frame = run.frameOf(cell);
    if (frame.stop !== undefined && !frame.program.hasShielded) this.#skipOne(run, frame, cell, cause);
    else this.#skipWithUsers(run, frame, [cell], cause);
  }

  /** The value of a node of a frame that has stopped cannot be had, so `always` nodes that wait for it are skipped. */
  doWithout(run: Run, cell: number): void {
    const frame = run.frameOf(cell);
    if (!frame.program.hasShielded) return;
    // Its waiting users must count it as missing.
    this.#nodes.undo(run, cell, FETCHING);
    setState(run, cell, DONE);
    this.#nodes.drop(run, cell);
    if (frame.remaining > 0)
      this.#skipWithUsers(run, frame, this.#takeIdleUsers(run, frame, cell, []), frame.stop!.cause);
  }

  /** Starts nothing more of the frame and of its children, but for `always` nodes, and has what runs cancelled. */
  stop(run: Run, top: Frame, stop: Stop): void {
    const frames = [top];
    for (const frame of frames) {
      if (!frame.open || frame.remaining === 0 || frame.latestStop?.isForced === true) continue;
      const isAwaitingRegion = frame.stop !== undefined && run.region?.frame === frame;
      const dropsMore = frame.stop === undefined || (stop.isForced === true && !isAwaitingRegion);
      frame.latestStop = stop;
      frame.stop ??= stop;
      this.#work.add(CANCEL_FRAME, run.index, frame.base);
      for (const node of frame.program.grows ? frame.program.order : []) {
        const cell = frame.base + node;
        if (run.states[cell] !== EXPANDED || frame.stopOf(cell) === undefined) continue;
        for (const child of run.growth!.expansionAt(cell)!.frames ?? []) frames.push(child);
      }
      if (dropsMore) frame.remaining++;
      // Which of a region's members have started is known only once it has been dissolved.
      if (dropsMore && run.region?.frame !== frame) this.dropUnstarted(run, frame);
    }
  }

  /** For a frame that has stopped, and has no region. */
  dropUnstarted(run: Run, frame: Frame): void {
    const { order, hasShielded } = frame.program;
    const isWholeRun = run.frames.length === 1 && frame.top.stop !== undefined && !run.hasShielded;
    if (isWholeRun) this.#router.clear(run);
    for (const node of order) {
      const cell = frame.base + node;
      const state = run.states[cell];
      if (state < WAITING || state > LOOKING_UP || frame.stopOf(cell) === undefined) continue;
      if (state === READY && !isWholeRun) this.#router.remove(run, cell);
      if (state === BACKING_OFF || state === FALLING_BACK) this.#giveUp(run, frame, cell);
      else if (state !== FETCHING) this.skip(run, cell, frame.stop!.cause);
      else if (!hasShielded) setState(run, cell, DONE);
    }
    this.#nodes.settled(run, frame);
  }

  /** The node will not be tried again. */
  #fallBack(run: Run, frame: Frame, cell: number): void {
    const node = cell - frame.base;
    if (frame.program.view.control(node)?.fallback === undefined || frame.stopOf(cell) !== undefined)
      return this.#giveUp(run, frame, cell);
    const { error, failures, losses } = frame.retryStateOf(node);
    setState(run, cell, FALLING_BACK);
    run.observer?.fellBack(cell, error, failures + losses);
    this.#commands.fallBack({ run, cell, state: FALLING_BACK, serial: frame.serial }, error);
  }

  #giveUp(run: Run, frame: Frame, cell: number): void {
    const { error, failures, losses, timer, others = [] } = frame.retryStateOf(cell - frame.base);
    const { handler, top } = frame;
    const failure = { node: run.idOf(cell), error, attempts: failures + losses };
    cancelTimer(timer);
    frame.policy?.release(cell - frame.base);
    setState(run, cell, FAILED);
    noteCause(run, frame, cell, failure);
    const list = ((handler ?? top).failures ??= []);
    for (const each of [failure, ...others]) list.push(each);
    run.observer?.failed(cell, error, failure.attempts);
    this.#nodes.releaseArguments(run, frame, cell);
    if (frame.stop === undefined && run.settings.stopOnError && !frame.goesOn) {
      const what = handler === undefined ? 'The run' : `Expansion ${quote(run.idOf(handler.cell))}`;
      const reason = new DagwrightError('ABORTED', `${what} stopped, because node ${quote(failure.node)} failed.`);
      for (const each of handler?.frames ?? [top]) this.stop(run, each, { reason, cause: failure });
    }
    if (frame.stop === undefined || frame.program.hasShielded)
      this.#skipWithUsers(run, frame, this.#takeIdleUsers(run, frame, cell, []), failure);
    this.#nodes.settled(run, frame);
  }

  #skipWithUsers(run: Run, frame: Frame, cells: number[], cause: Failure | undefined): void {
    frame.remaining++;
    for (const cell of cells) {
      setState(run, cell, SKIPPED);
      this.#takeIdleUsers(run, frame, cell, cells);
      this.#skipOne(run, frame, cell, cause);
    }
    this.#nodes.settled(run, frame);
  }

  /**
   * For a node that will have no value: adds to `cells` its users that are in no attempt, and marks them so that none is
   * added twice. One that only comes `after` it, and `always`, has one node less to wait for instead.
   */
  #takeIdleUsers(run: Run, frame: Frame, cell: number, cells: number[]): number[] {
    const { base, program } = frame;
    const { userStart, users } = program;
    for (let index = userStart[cell - base]; index < userStart[cell - base + 1]; index++) {
      const user = base + users[index];
      const state = run.states[user];
      if (state !== WAITING && state !== READY) continue;
      if (outlasts(frame, user, cell)) {
        if (state === WAITING && --run.pending[user] === 0) this.#nodes.ready(run, frame, user, false);
        continue;
      }
      // Only a node that was computed again can have users that are ready.
      if (state === READY) this.#router.remove(run, user);
      setState(run, user, SKIPPED);
      cells.push(user);
    }
    return cells;
  }

  #skipOne(run: Run, frame: Frame, cell: number, cause: Failure | undefined): void {
    run.region?.skip(cell);
    frame.policy?.release(cell - frame.base);
    setState(run, cell, SKIPPED);
    noteCause(run, frame, cell, cause);
    if (frame.handler === undefined)
      (frame.top.skipped ??= []).push(frame.program.view.table.ids, cell - frame.base, cause);
    run.observer?.skipped(cell, cause?.node);
    this.#nodes.releaseArguments(run, frame, cell);
    this.#nodes.settled(run, frame);
  }
}

/** A node that will not run has no use for its count, which now tells the cause. */
function noteCause(run: Run, frame: Frame, cell: number, cause: Failure | undefined): void {
  const causes = (frame.causes ??= []);
  if (causes.length === 0 || causes[causes.length - 1] !== cause) causes.push(cause);
  run.pending[cell] = causes.length - 1;
}

/** Whether the user is an `always` node that has the other only in its `after`. */
function outlasts(frame: Frame, user: number, other: number): boolean {
  const { base, program } = frame;
  const { view } = program;
  if ((program.traits[user - base] & SHIELDED) === 0 || frame.stopOf(user) !== undefined) return false;
  return !view.edges.subarray(view.edgeStart[user - base], view.useEnd(user - base)).includes(other - base);
}
