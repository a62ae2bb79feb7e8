/*
 * The only writer of node states. Two invariants hold between events:
 *
 * - `pending` of a WAITING node counts its edges from nodes that are not DONE. It is not kept up while a node is in
 *   another state, so a node that comes back counts them afresh.
 * - `uses` of a node counts its edges to nodes that have not settled, and its value is dropped at zero.
 */
import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import {
  BACKING_OFF,
  DONE,
  FAILED,
  FETCHING,
  LOOKING_UP,
  READY,
  RUNNING,
  SAVING,
  SKIPPED,
  UNNEEDED,
  WAITING,
} from '../../program/node-state.js';
import { nodeOfEntry } from '../../plugins/region.js';
import { RemoteValue } from '../../values/remote-value.js';
import type { Commands } from '../commands/commands.js';
import type { Router } from '../routing/router.js';
import type { Frame, Stop } from '../runs/frame.js';
import { ABSENT, NO_CELL, NOWHERE } from '../runs/node-columns.js';
import type { Queue, Run } from '../runs/run.js';
import { cancelTimer, timerFor } from '../events/timers.js';
import { IN_REGION, UNCOUNTED, type RunRegion } from '../runs/run-region.js';
import { CANCEL_FRAME, type WorkList } from '../events/work-list.js';

/** How often the node that was executing is tried when its worker is lost. */
const TRIES_AFTER_LOSS = 3;
/** Below this a loop is faster than the calls that copy typed arrays. */
const SHORTEST_BULK_COPY = 32;

function setState(run: Run, cell: number, state: number): void {
  (run.states as Uint8Array)[cell] = state;
}

export class NodeTransitions {
  readonly #router: Router;
  readonly #commands: Commands;
  readonly #work: WorkList;

  constructor(router: Router, commands: Commands, work: WorkList) {
    this.#router = router;
    this.#commands = commands;
    this.#work = work;
  }

  /** Gives a frame's nodes their first states. It cannot end before `start`. */
  open(run: Run, frame: Frame): void {
    const { program, pending, uses, ranOn } = run;
    const { size } = program.view;
    const { base } = frame;
    frame.open = true;
    frame.remaining = program.order.length + 1;
    if (size > SHORTEST_BULK_COPY) {
      run.states.set(program.states, base);
      if (program.users.length > 0 || run.isStream) pending.set(program.pending, base);
      uses.set(program.uses, base);
      if (run.isStream) ranOn.fill(NOWHERE, base, base + size);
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
    const { view, userStart, users } = run.program;
    const { base } = frame;
    setState(run, base + node, isKnown ? DONE : UNNEEDED);
    frame.remaining--;
    for (let edge = view.edgeStart[node]; edge < view.edgeStart[node + 1]; edge++) run.uses[base + view.edges[edge]]--;
    if (!isKnown) return;
    if (run.uses[base + node] === 0) this.drop(run, base + node);
    for (let index = userStart[node]; index < userStart[node + 1]; index++) run.pending[base + users[index]]--;
  }

  start(run: Run, frame: Frame, roots: ArrayLike<number>): void {
    const count = run.region?.defersCounts === true ? 0 : roots.length;
    for (let index = 0; index < count; index++) this.#ready(run, frame, frame.base + roots[index], true);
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

  succeed(run: Run, cell: number, value: unknown): void {
    const frame = run.frameOf(cell);
    run.values[cell] = value;
    if (frame.policy !== undefined) {
      const saves = frame.policy.saves(cell - frame.base);
      if (saves && this.#commands.save({ run, cell, state: SAVING, serial: frame.serial }))
        return setState(run, cell, SAVING);
      run.observer?.saved(cell);
    }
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
  succeedInRegion(run: Run, node: number, value: unknown): void {
    run.region!.remove(node);
    run.values[node] = value;
    this.#finish(run, node);
  }

  /** The same for the first so many entries of a log, while counts are deferred. Outputs have their values already. */
  succeedUncounted(run: Run, entries: Int32Array, count: number): void {
    if (count === 0) return;
    const region = run.region!;
    const { flags } = region;
    const states = run.states as Uint8Array;
    for (let index = 0; index < count; index++) {
      const node = nodeOfEntry(entries[index]);
      flags[node] = UNCOUNTED;
      states[node] = DONE;
    }
    region.size -= count;
    run.frames[0].remaining -= count - 1;
    this.#settled(run, run.frames[0]);
  }

  /** Counts the members that have finished, and from now on does so at once. */
  stopDeferring(run: Run): void {
    const region = run.region!;
    if (!region.defersCounts) return;
    region.defersCounts = false;
    if (run.frames[0].remaining === 0) return;
    for (const node of run.program.order) {
      if (region.flags[node] !== UNCOUNTED) continue;
      if (run.values[node] === ABSENT && run.uses[node] > 0) run.values[node] = IN_REGION;
      this.#releaseArguments(run, 0, node);
      this.wakeUsers(run, node);
    }
  }

  /** A member's call is under way, and is the engine's from now on. */
  takeFromRegion(run: Run, node: number): void {
    this.stopDeferring(run);
    run.region!.remove(node);
    setState(run, node, RUNNING);
  }

  /** No worker will ever take the member. */
  excludeFromRegion(run: Run, node: number): void {
    this.stopDeferring(run);
    run.region!.remove(node);
    if (run.pending[node] === 0) this.enqueue(run, node, true);
  }

  /** For a region whose logs are stopped, and have been read. */
  leaveRegion(run: Run): void {
    const region = run.region!;
    const [frame] = run.frames;
    this.stopDeferring(run);
    if (frame.remaining > 0 && frame.stop === undefined) {
      for (const node of run.program.order) {
        if (run.values[node] === IN_REGION) region.read(node);
        else if (region.has(node)) this.excludeFromRegion(run, node);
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
    const { userStart, users } = run.program;
    const { states, pending } = run;
    let first = NO_CELL;
    setState(run, cell, DONE);
    if (run.uses[cell] > 0) run.values[cell] = value;
    this.#releaseArguments(run, base, cell - base);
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
    const { userStart, users } = run.program;
    const { states, pending } = run;
    const frame = run.frameOf(cell);
    const node = cell - frame.base;
    for (let index = userStart[node + 1] - 1; index >= userStart[node]; index--) {
      const user = frame.base + users[index];
      if (states[user] === WAITING && --pending[user] === 0) this.#ready(run, frame, user, false);
    }
  }

  /** The task threw, or timed out. */
  fail(run: Run, cell: number, error: unknown): void {
    const frame = run.frameOf(cell);
    const retry = frame.retryStateOf(cell & run.mask);
    retry.failures++;
    retry.error = error;
    if (frame.stop !== undefined || retry.failures > run.retriesOf(cell)) return this.#giveUp(run, frame, cell);
    const delay = this.#commands.backoff(retry.failures);
    setState(run, cell, BACKING_OFF);
    run.observer?.retried(cell, error, delay);
    retry.timer = this.#commands.startTimer(timerFor(delay, () => this.handBack(run, cell)));
  }

  /** The node was executing when its worker was lost. */
  lose(run: Run, cell: number, error: DagwrightError): void {
    const frame = run.frameOf(cell);
    if (frame.stop !== undefined) return this.handBack(run, cell);
    const retry = frame.retryStateOf(cell & run.mask);
    retry.suspect = true;
    retry.error = error;
    if (++retry.losses === TRIES_AFTER_LOSS) return this.#giveUp(run, frame, cell);
    run.observer?.retried(cell, error, 0);
    this.handBack(run, cell);
  }

  /** The node is out of its queue or its attempt, and has still to run. */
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
    else setState(run, cell, WAITING);
  }

  /** The node is no longer done: its value is being fetched, or it is about to be handed back. */
  undo(run: Run, cell: number, state: typeof FETCHING | typeof LOOKING_UP): void {
    const { userStart, users } = run.program;
    const node = cell & run.mask;
    const wasDone = run.states[cell] === DONE;
    setState(run, cell, state);
    for (let index = userStart[node]; wasDone && index < userStart[node + 1]; index++) {
      if (run.states[cell - node + users[index]] === WAITING) run.pending[cell - node + users[index]]++;
    }
  }

  /** A node that had settled counts as unsettled, and as a user of its arguments, again. */
  reopen(run: Run, cell: number): void {
    const { edgeStart, edges } = run.program.view;
    const frame = run.frameOf(cell);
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

  /** Starts nothing more of the frame, and has what runs cancelled. */
  stop(run: Run, frame: Frame, stop: Stop): void {
    if (!frame.open || frame.remaining === 0) return;
    frame.latestStop = stop;
    this.#work.add(CANCEL_FRAME, run.index, frame.base);
    if (frame.stop !== undefined) return;
    frame.stop = stop;
    frame.remaining++;
    // Which of a region's members have started is known only once it has been dissolved.
    if (run.region === undefined) this.#dropUnstarted(run, frame);
  }

  drop(run: Run, cell: number): void {
    const value = run.values[cell];
    run.values[cell] = ABSENT;
    const key = run.repeatedIfAny?.dropped(cell);
    if (key !== undefined) this.#commands.forget([key]);
    if (!run.hasRemoteValues || !(value instanceof RemoteValue)) return;
    if (run.states[cell] === FETCHING) setState(run, cell, DONE);
    value.drop();
  }

  #finish(run: Run, cell: number): void {
    const frame = run.frameOf(cell);
    setState(run, cell, DONE);
    this.#releaseArguments(run, frame.base, cell - frame.base);
    if (run.uses[cell] === 0) this.drop(run, cell);
    this.wakeUsers(run, cell);
    this.#settled(run, frame);
  }

  #dropUnstarted(run: Run, frame: Frame): void {
    const isWholeRun = run.frames.length === 1;
    if (isWholeRun) this.#router.clear(run);
    for (const node of run.program.order) {
      const cell = frame.base + node;
      const state = run.states[cell];
      if (state < WAITING || state > LOOKING_UP) continue;
      if (state === READY && !isWholeRun) this.#router.remove(run, cell);
      if (state === FETCHING) setState(run, cell, DONE);
      else if (state === BACKING_OFF) this.#giveUp(run, frame, cell);
      else this.#skip(run, frame, cell, frame.stop!.cause);
    }
    this.#settled(run, frame);
  }

  /** The node's arguments are done. */
  #ready(run: Run, frame: Frame, cell: number, behind: boolean): void {
    if (run.region?.has(cell) === true) return;
    const node = cell - frame.base;
    if (frame.policy?.looksUp(node) !== true || frame.retries?.has(node) === true)
      return this.enqueue(run, cell, behind);
    setState(run, cell, LOOKING_UP);
    this.#commands.lookUp({ run, cell, state: LOOKING_UP, serial: frame.serial });
  }

  #giveUp(run: Run, frame: Frame, cell: number): void {
    const node = cell - frame.base;
    const { error, failures, losses, timer } = frame.retryStateOf(node);
    cancelTimer(timer);
    setState(run, cell, FAILED);
    // A node that will not run has no use for its count, which now names the failure behind it.
    run.pending[cell] = node;
    (frame.failures ??= []).push({ node, error, attempts: failures + losses });
    run.observer?.failed(cell, error, failures + losses);
    this.#releaseArguments(run, frame.base, node);
    if (frame.stop === undefined && run.settings.stopOnError) {
      const reason = new DagwrightError('ABORTED', `The run stopped, because node ${quote(run.idOf(cell))} failed.`);
      this.stop(run, frame, { reason, cause: node });
    } else if (frame.stop === undefined) {
      this.#skipWithUsers(run, frame, this.#takeIdleUsers(run, frame.base, node, []), node);
    }
    this.#settled(run, frame);
  }

  #skipWithUsers(run: Run, frame: Frame, cells: number[], cause: number): void {
    frame.remaining++;
    for (const cell of cells) {
      this.#takeIdleUsers(run, frame.base, cell - frame.base, cells);
      this.#skip(run, frame, cell, cause);
    }
    this.#settled(run, frame);
  }

  /** Adds to `cells` the users that are in no attempt, and marks them so that none is added twice. */
  #takeIdleUsers(run: Run, base: number, node: number, cells: number[]): number[] {
    const { userStart, users } = run.program;
    for (let index = userStart[node]; index < userStart[node + 1]; index++) {
      const user = base + users[index];
      // Only a node that was computed again can have users that are ready.
      if (run.states[user] === READY) this.#router.remove(run, user);
      else if (run.states[user] !== WAITING) continue;
      setState(run, user, SKIPPED);
      cells.push(user);
    }
    return cells;
  }

  #skip(run: Run, frame: Frame, cell: number, cause: number): void {
    run.region?.skip(cell);
    setState(run, cell, SKIPPED);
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
    if (--frame.remaining === 0) this.#commands.ended(run, frame);
  }
}
