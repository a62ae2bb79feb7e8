/*
 * The only writer of node states. Two invariants hold between events:
 *
 * - `pending` of a WAITING node counts its edges from nodes that are not DONE, or for the `after` of an `always` node,
 *   that have not settled. It is not kept up while a node is in another state, so one that comes back counts afresh.
 * - `uses` of a node counts its edges to nodes that have not settled, and its value is dropped at zero.
 */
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
  RUNNING,
  SAVING,
  SKIPPED,
  UNNEEDED,
  WAITING,
} from '../../program/node-state.js';
import { CONTROLLED, EXPANDS, SHIELDED } from '../../program/program.js';
import { nodeOfEntry } from '../../plugins/region.js';
import { RemoteValue } from '../../values/remote-value.js';
import type { Commands } from '../commands/commands.js';
import type { Router } from '../routing/router.js';
import { Child } from '../runs/child.js';
import { OpenExpansion, type Frame, type Stop } from '../runs/frame.js';
import { ABSENT, NO_CELL, NOT_CALLED, NOWHERE } from '../runs/node-columns.js';
import type { Queue, Run } from '../runs/run.js';
import { cancelTimer, timerFor } from '../events/timers.js';
import { IN_REGION, UNCOUNTED, type RunRegion } from '../runs/run-region.js';
import { CANCEL_FRAME, END_CHILD, OPEN_CHILD, WorkList } from '../events/work-list.js';

/** How often the node that was executing is tried when its worker is lost. */
const TRIES_AFTER_LOSS = 3;
/** Below this a loop is faster than the calls that copy typed arrays. */
const SHORTEST_BULK_COPY = 32;

function setState(run: Run, cell: number, state: number): void {
  (run.states as Uint8Array)[cell] = state;
}

export class NodeTransitions {
  /** For `Children`. It is apart from other work, since the calling thread's loop drains it between calls. */
  readonly growthWork = new WorkList();
  readonly #router: Router;
  readonly #commands: Commands;
  readonly #work: WorkList;
  /** Nodes whose `when` was falsy, while one of them is being settled. A chain of such must not recurse. */
  #passedOver: number[] | undefined;

  constructor(router: Router, commands: Commands, work: WorkList) {
    this.#router = router;
    this.#commands = commands;
    this.#work = work;
  }

  /** Gives a frame's nodes their first states. It cannot end before `start`. */
  open(run: Run, frame: Frame): void {
    const { pending, uses, ranOn } = run;
    const { program, base } = frame;
    const { size } = program.view;
    const isReused = frame.serial > 0;
    frame.open = true;
    frame.remaining = program.order.length + 1;
    if (size > SHORTEST_BULK_COPY) {
      run.states.set(program.states, base);
      if (program.users.length > 0 || isReused) pending.set(program.pending, base);
      uses.set(program.uses, base);
      if (isReused) ranOn.fill(NOWHERE, base, base + size);
      return;
    }
    for (let node = 0; node < size; node++) {
      setState(run, base + node, program.states[node]);
      pending[base + node] = program.pending[node];
      uses[base + node] = program.uses[node];
      ranOn[base + node] = NOWHERE;
    }
  }

  /** Before `start`, settles a node whose value is known, or that only such nodes need. Users come before arguments. */
  settleUnrun(run: Run, frame: Frame, node: number, isKnown: boolean): void {
    const { view, userStart, users } = frame.program;
    const { base } = frame;
    setState(run, base + node, isKnown ? DONE : UNNEEDED);
    frame.remaining--;
    for (let edge = view.edgeStart[node]; edge < view.edgeStart[node + 1]; edge++) run.uses[base + view.edges[edge]]--;
    if (!isKnown) return;
    if (run.uses[base + node] === 0) this.drop(run, base + node);
    for (let index = userStart[node]; index < userStart[node + 1]; index++) run.pending[base + users[index]]--;
  }

  start(run: Run, frame: Frame, roots: ArrayLike<number>): void {
    const count = run.region?.frame === frame && run.region.defersCounts ? 0 : roots.length;
    const { base } = frame;
    const isChild = frame.expansion !== undefined;
    // A child goes ahead of all that waits, which is depth first. But calls in groups always join from behind.
    for (let index = 0; index < count && (!isChild || run.needsRouting); index++) {
      if (!isChild || run.usualQueueOf(base + roots[index]).grouped) this.#ready(run, frame, base + roots[index], true);
    }
    for (let index = count - 1; index >= 0 && isChild; index--) {
      const cell = base + roots[index];
      if (!run.needsRouting || !run.usualQueueOf(cell).grouped) this.#ready(run, frame, cell, false);
    }
    this.#settled(run, frame);
  }

  /** The node has left its queue, or is going straight into a batch. */
  begin(run: Run, cell: number): void {
    setState(run, cell, RUNNING);
  }

  enqueue(run: Run, cell: number, behind: boolean): void {
    run.region?.readArgumentsOf(cell);
    setState(run, cell, READY);
    const queue = this.#router.enter(run, cell, behind);
    run.observer?.ready(cell, queue);
  }

  /** The node's call has returned. */
  succeed(run: Run, cell: number, value: unknown): void {
    if (run.growth === undefined || !(value instanceof Child)) return this.resolve(run, cell, value);
    setState(run, cell, EXPANDED);
    run.growth.setExpansion(cell, new OpenExpansion(cell, value));
    this.growthWork.add(OPEN_CHILD, run.index, cell);
  }

  /** The node has its value. `isOwn`: that is not thanks to its `when` or its `fallback`. */
  resolve(run: Run, cell: number, value: unknown, isOwn = true): void {
    const frame = run.frameOf(cell);
    const { policy, serial } = frame;
    run.values[cell] = value;
    const saves = policy?.saves(cell - frame.base) === true && !followsFailure(run, frame, cell);
    if (saves && this.#commands.save({ run, cell, state: SAVING, serial }, isOwn)) return setState(run, cell, SAVING);
    if (run.observer !== undefined && (policy !== undefined || (run.traitsOf(cell) & EXPANDS) !== 0))
      run.observer.saved(cell);
    this.complete(run, cell);
  }

  /** The node was the next round of a loop, and its child has taken its place. */
  passOn(run: Run, cell: number): void {
    run.values[cell] = undefined;
    run.observer?.saved(cell);
    this.complete(run, cell);
  }

  /** The node's value is in place, and safe. */
  complete(run: Run, cell: number): void {
    run.region?.publish(cell);
    this.#finish(run, cell);
  }

  /** Members that were ready leave their queues. */
  enterRegion(run: Run, region: RunRegion, unsettled: number): void {
    run.region = region;
    region.defersCounts = region.size === unsettled;
    for (const queue of run.queues) {
      const cells = Array.from({ length: queue.size }, () => queue.take());
      for (const cell of cells) {
        if (region.has(cell)) setState(run, cell, WAITING);
        else queue.add(cell, true);
      }
      this.#router.changed(queue);
    }
  }

  /** `value` may be IN_REGION. */
  succeedInRegion(run: Run, cell: number, value: unknown): void {
    run.region!.remove(cell);
    run.values[cell] = value;
    this.#finish(run, cell);
  }

  /** The same for the first so many entries of a log, while counts are deferred. Outputs have their values already. */
  succeedUncounted(run: Run, entries: Int32Array, count: number): void {
    if (count === 0) return;
    const region = run.region!;
    const { flags, frame } = region;
    const { base } = frame;
    const states = run.states as Uint8Array;
    for (let index = 0; index < count; index++) {
      const node = nodeOfEntry(entries[index]);
      flags[node] = UNCOUNTED;
      states[base + node] = DONE;
    }
    region.size -= count;
    frame.remaining -= count - 1;
    this.#settled(run, frame);
  }

  /** Counts the members that have finished, and from now on does so at once. */
  stopDeferring(run: Run): void {
    const region = run.region!;
    const { frame } = region;
    if (!region.defersCounts) return;
    region.defersCounts = false;
    if (frame.remaining === 0) return;
    for (const node of frame.program.order) {
      const cell = frame.base + node;
      if (region.flags[node] !== UNCOUNTED) continue;
      if (run.values[cell] === ABSENT && run.uses[cell] > 0) run.values[cell] = IN_REGION;
      this.#releaseArguments(run, frame, cell);
      this.wakeUsers(run, cell);
    }
  }

  /** A member's call is under way, and is the engine's from now on. */
  takeFromRegion(run: Run, cell: number): void {
    this.stopDeferring(run);
    run.region!.remove(cell);
    setState(run, cell, RUNNING);
  }

  /** No worker will ever take the member. */
  excludeFromRegion(run: Run, cell: number): void {
    this.stopDeferring(run);
    run.region!.remove(cell);
    if (run.pending[cell] === 0) this.enqueue(run, cell, true);
  }

  /** For a region whose logs are stopped, and have been read. */
  leaveRegion(run: Run): void {
    const region = run.region!;
    const { frame } = region;
    this.stopDeferring(run);
    if (frame.remaining > 0 && (frame.stop === undefined || frame.program.hasShielded)) {
      for (const node of frame.program.order) {
        const cell = frame.base + node;
        if (run.values[cell] === IN_REGION) region.read(cell);
        else if (region.has(cell)) this.excludeFromRegion(run, cell);
      }
    }
    run.region = undefined;
    if (frame.stop !== undefined) this.#dropUnstarted(run, frame);
  }

  /**
   * `succeed` for a run with one queue and no routing. The user that would end up at the front of that is given instead,
   * and must be begun or enqueued.
   */
  succeedAndKeepUser(queue: Queue, cell: number, value: unknown): number {
    const { run } = queue;
    const frame = run.frameOf(cell);
    const { base } = frame;
    const { userStart, users } = frame.program;
    const { states, pending } = run;
    let first = NO_CELL;
    setState(run, cell, DONE);
    if (run.uses[cell] > 0) run.values[cell] = value;
    if (run.observer !== undefined && (run.traitsOf(cell) & EXPANDS) !== 0) run.observer.saved(cell);
    this.#releaseArguments(run, frame, cell);
    for (let index = userStart[cell - base + 1] - 1, end = userStart[cell - base]; index >= end; index--) {
      const user = base + users[index];
      if (states[user] !== WAITING || --pending[user] > 0) continue;
      run.observer?.ready(user, queue);
      if (first !== NO_CELL) {
        setState(run, first, READY);
        queue.add(first, false);
      }
      first = user;
    }
    this.#settled(run, frame);
    return first;
  }

  /** Last to first, so that the first user ends up at the front of its queue. */
  wakeUsers(run: Run, cell: number): void {
    const frame = run.frameOf(cell);
    const { userStart, users } = frame.program;
    const { states, pending } = run;
    const node = cell - frame.base;
    for (let index = userStart[node + 1] - 1; index >= userStart[node]; index--) {
      const user = frame.base + users[index];
      if (states[user] === WAITING && --pending[user] === 0) this.#ready(run, frame, user, false);
    }
  }

  /** The task threw or timed out, or the child of an expansion that handles failures did. */
  fail(run: Run, cell: number, error: unknown): void {
    const frame = run.frameOf(cell);
    const retry = frame.retryStateOf(cell - frame.base);
    retry.failures++;
    retry.error = error;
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
  handBack(run: Run, cell: number): void {
    const frame = run.frameOf(cell);
    const stop = frame.stopOf(cell);
    if (stop !== undefined) return this.skip(run, cell, stop.cause);
    const { view } = frame.program;
    const { edgeStart, edges } = view;
    const node = cell - frame.base;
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
    else if (!this.#passesOver(run, frame, cell)) this.enqueue(run, cell, false);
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
    this.undo(run, cell, FETCHING);
    setState(run, cell, DONE);
    this.drop(run, cell);
    if (frame.remaining > 0)
      this.#skipWithUsers(run, frame, this.#takeIdleUsers(run, frame, cell, []), frame.stop!.cause);
  }

  /** The node is no longer done: its value is being fetched, or it is about to be handed back. */
  undo(run: Run, cell: number, state: typeof FETCHING | typeof LOOKING_UP): void {
    const { program, base } = run.frameOf(cell);
    const { userStart, users } = program;
    const wasDone = run.states[cell] === DONE;
    setState(run, cell, state);
    for (let index = userStart[cell - base]; wasDone && index < userStart[cell - base + 1]; index++) {
      if (run.states[base + users[index]] === WAITING) run.pending[base + users[index]]++;
    }
  }

  /** A node that had settled counts as unsettled, and as a user of its arguments, again. */
  reopen(run: Run, cell: number): void {
    const frame = run.frameOf(cell);
    const { edgeStart, edges } = frame.program.view;
    const node = cell - frame.base;
    frame.remaining++;
    frame.retryStateOf(node);
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) run.uses[frame.base + edges[edge]]++;
  }

  /** A node that had settled has its value again. */
  restore(run: Run, cell: number, value: unknown): void {
    run.values[cell] = value;
    setState(run, cell, DONE);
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
      if (dropsMore && run.region?.frame !== frame) this.#dropUnstarted(run, frame);
    }
  }

  drop(run: Run, cell: number): void {
    const value = run.values[cell];
    run.values[cell] = ABSENT;
    if (run.repeatedIfAny !== undefined || run.growth !== undefined) this.#forget(run, cell);
    if (!run.hasRemoteValues || !(value instanceof RemoteValue)) return;
    if (run.states[cell] === FETCHING) setState(run, cell, DONE);
    value.drop();
  }

  #forget(run: Run, cell: number): void {
    const frame = run.frameOf(cell);
    // A stream's items share their keys, which last as long as the stream.
    const repeated = frame.top !== frame ? frame.repeated : run.isStream ? undefined : run.repeatedIfAny;
    const key = repeated?.dropped(cell - frame.base);
    if (key !== undefined) this.#commands.forget([key]);
  }

  #finish(run: Run, cell: number): void {
    const frame = run.frameOf(cell);
    setState(run, cell, DONE);
    this.#releaseArguments(run, frame, cell);
    if (run.uses[cell] === 0) this.drop(run, cell);
    this.wakeUsers(run, cell);
    this.#settled(run, frame);
  }

  #dropUnstarted(run: Run, frame: Frame): void {
    const { order, hasShielded } = frame.program;
    const isWholeRun = run.frames.length === 1 && run.growth === undefined && !hasShielded;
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
    this.#settled(run, frame);
  }

  /** The node waits for no other. */
  #ready(run: Run, frame: Frame, cell: number, behind: boolean): void {
    if (run.region?.has(cell) === true || (frame.program.hasControls && this.#passesOver(run, frame, cell))) return;
    const node = cell - frame.base;
    if (frame.policy?.looksUp(node) !== true || frame.retries?.has(node) === true)
      return this.enqueue(run, cell, behind);
    setState(run, cell, LOOKING_UP);
    this.#commands.lookUp({ run, cell, state: LOOKING_UP, serial: frame.serial });
  }

  /** Gives the node the value undefined if its `when` is falsy, and says whether that is so. */
  #passesOver(run: Run, { program: { view, traits }, base }: Frame, cell: number): boolean {
    const node = cell - base;
    if ((traits[node] & CONTROLLED) === 0 || !view.control(node)!.hasCondition) return false;
    run.region?.readArgumentsOf(cell);
    if (run.values[base + view.edges[view.argumentEnd(node)]]) return false;
    setState(run, cell, RUNNING);
    if (this.#passedOver?.push(cell) !== undefined) return true;
    this.#passedOver = [cell];
    try {
      for (const next of this.#passedOver) {
        run.ranOn[next] = NOT_CALLED;
        run.observer?.passedOver(next);
        this.resolve(run, next, undefined, false);
      }
    } finally {
      this.#passedOver = undefined;
    }
    return true;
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
    const { error, failures, losses, timer } = frame.retryStateOf(cell - frame.base);
    const { handler, top } = frame;
    const failure = { node: run.idOf(cell), error, attempts: failures + losses };
    cancelTimer(timer);
    setState(run, cell, FAILED);
    noteCause(run, frame, cell, failure);
    if (handler === undefined) (top.failures ??= []).push(failure);
    else handler.failure ??= failure;
    run.observer?.failed(cell, error, failure.attempts);
    this.#releaseArguments(run, frame, cell);
    if (frame.stop === undefined && run.settings.stopOnError) {
      const what = handler === undefined ? 'The run' : `Expansion ${quote(run.idOf(handler.cell))}`;
      const reason = new DagwrightError('ABORTED', `${what} stopped, because node ${quote(failure.node)} failed.`);
      for (const each of handler?.frames ?? [top]) this.stop(run, each, { reason, cause: failure });
    }
    if (frame.stop === undefined || frame.program.hasShielded)
      this.#skipWithUsers(run, frame, this.#takeIdleUsers(run, frame, cell, []), failure);
    this.#settled(run, frame);
  }

  #skipWithUsers(run: Run, frame: Frame, cells: number[], cause: Failure | undefined): void {
    frame.remaining++;
    for (const cell of cells) {
      setState(run, cell, SKIPPED);
      this.#takeIdleUsers(run, frame, cell, cells);
      this.#skipOne(run, frame, cell, cause);
    }
    this.#settled(run, frame);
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
        if (state === WAITING && --run.pending[user] === 0) this.#ready(run, frame, user, false);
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
    setState(run, cell, SKIPPED);
    noteCause(run, frame, cell, cause);
    if (frame.handler === undefined)
      (frame.top.skipped ??= []).push(frame.program.view.table.ids, cell - frame.base, cause);
    run.observer?.skipped(cell, cause?.node);
    this.#releaseArguments(run, frame, cell);
    this.#settled(run, frame);
  }

  #releaseArguments(run: Run, { base, program }: Frame, cell: number): void {
    const { edgeStart, edges } = program.view;
    const { uses } = run;
    for (let edge = edgeStart[cell - base]; edge < edgeStart[cell - base + 1]; edge++) {
      const argument = base + edges[edge];
      if (--uses[argument] === 0) this.drop(run, argument);
    }
  }

  #settled(run: Run, frame: Frame): void {
    if (--frame.remaining > 0) return;
    if (frame.expansion === undefined) this.#commands.ended(run, frame);
    else this.growthWork.add(END_CHILD, run.index, frame.base);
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

/** Whether it is an `always` node of whose `after` some did not finish. It must run again when those do, so is not saved. */
function followsFailure({ states }: Run, { base, program, causes }: Frame, cell: number): boolean {
  if (causes === undefined) return false;
  const { view } = program;
  const after = view.edges.subarray(view.useEnd(cell - base), view.edgeStart[cell - base + 1]);
  return after.some((node) => states[base + node] >= FAILED);
}
