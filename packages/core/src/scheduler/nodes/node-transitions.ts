import {
  DONE,
  EXPANDED,
  FAILED,
  FETCHING,
  LOOKING_UP,
  READY,
  RUNNING,
  SAVING,
  UNNEEDED,
  WAITING,
} from '../../program/node-state.js';
import { CONTROLLED, EXPANDS } from '../../program/program.js';
import { RemoteValue } from '../../values/remote-value.js';
import type { Commands } from '../commands/commands.js';
import { END_CHILD, OPEN_CHILD, WorkList } from '../events/work-list.js';
import type { Router } from '../routing/router.js';
import { Child } from '../runs/child.js';
import { CleanUpWait } from '../runs/clean-up-wait.js';
import { OpenExpansion, type Frame } from '../runs/frame.js';
import { ABSENT, NO_CELL, NOT_CALLED, NOWHERE } from '../runs/node-columns.js';
import type { Queue, Run } from '../runs/run.js';
import { setState } from './set-state.js';

/** Below this a loop is faster than the calls that copy typed arrays. */
const SHORTEST_BULK_COPY = 32;

/** A node's way from waiting to done. */
export class NodeTransitions {
  /** For `Children`. It is apart from other work, since the calling thread's loop drains it between calls. */
  readonly growthWork = new WorkList();
  readonly #router: Router;
  readonly #commands: Commands;
  /** Nodes whose `when` was falsy, while one of them is being settled. A chain of such must not recurse. */
  #passedOver: number[] | undefined;

  constructor(router: Router, commands: Commands) {
    this.#router = router;
    this.#commands = commands;
  }

  /** Gives a frame's nodes their first states. It cannot end before `start`. */
  open(run: Run, frame: Frame): void {
    const { pending, uses, ranOn } = run;
    const { program, base } = frame;
    const { size } = program.view;
    // A child may get cells that an earlier frame, or an earlier run, has left something in.
    const mayBeUsed = frame.serial > 0 || frame.expansion !== undefined;
    frame.open = true;
    frame.remaining = program.order.length + 1;
    if (size > SHORTEST_BULK_COPY) {
      run.states.set(program.states, base);
      if (program.users.length > 0 || mayBeUsed) pending.set(program.pending, base);
      uses.set(program.uses, base);
      if (mayBeUsed) ranOn.fill(NOWHERE, base, base + size);
      return;
    }
    for (let node = 0; node < size; node++) {
      setState(run, base + node, program.states[node]);
      pending[base + node] = program.pending[node];
      uses[base + node] = program.uses[node];
      ranOn[base + node] = NOWHERE;
    }
  }

  /**
   * Before `start`, settles the nodes whose values are in place, and those that only they need, unless they are `due`.
   * Gives the rest, in order. Most of a large graph may be spared, so the counts are made anew from what is left.
   */
  settleUnrun(run: Run, frame: Frame, known: ReadonlyMap<number, unknown>, due: ReadonlySet<number>): number[] {
    const { view, order, outputs } = frame.program;
    const { edgeStart, edges } = view;
    const { base } = frame;
    const { states, uses, pending } = run;
    const left: number[] = [];
    for (let position = 0; position < order.length; position++) uses[base + order[position]] = 0;
    for (let index = 0; index < outputs.length; index++) uses[base + outputs[index]]++;
    for (const node of known.keys()) setState(run, base + node, DONE);
    for (let position = order.length - 1; position >= 0; position--) {
      const node = order[position];
      const cell = base + node;
      if (states[cell] === DONE) {
        if (uses[cell] === 0) this.drop(run, cell);
      } else if (uses[cell] === 0 && (due.size === 0 || !due.has(node))) {
        setState(run, cell, UNNEEDED);
      } else {
        left.push(node);
        pending[cell] = 0;
        for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
          const argument = edges[edge];
          // An input has kept its count.
          if (frame.program.states[argument] === DONE) continue;
          uses[base + argument]++;
          if (states[base + argument] !== DONE) pending[cell]++;
        }
      }
    }
    frame.remaining -= order.length - left.length;
    return left.reverse();
  }

  start(run: Run, frame: Frame, roots: ArrayLike<number>): void {
    const count = run.region?.frame === frame && run.region.defersCounts ? 0 : roots.length;
    if (frame.expansion !== undefined) this.#readyAhead(run, frame, roots, count);
    else for (let index = 0; index < count; index++) this.ready(run, frame, frame.base + roots[index], true);
    this.settled(run, frame);
  }

  /** A child goes ahead of all that waits, which is depth first. But calls in groups always join from behind. */
  #readyAhead(run: Run, frame: Frame, roots: ArrayLike<number>, count: number): void {
    const { base } = frame;
    for (let index = 0; index < count && run.needsRouting; index++) {
      if (run.usualQueueOf(base + roots[index]).grouped) this.ready(run, frame, base + roots[index], true);
    }
    for (let index = count - 1; index >= 0; index--) {
      const cell = base + roots[index];
      if (!run.needsRouting || !run.usualQueueOf(cell).grouped) this.ready(run, frame, cell, false);
    }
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
    // A call that was told to stop may return what it has so far.
    if (saves && this.#commands.save({ run, cell, state: SAVING, serial }, isOwn && frame.stopOf(cell) === undefined))
      return setState(run, cell, SAVING);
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
    if (run.savesValues) {
      const { policy, base } = run.frameOf(cell);
      policy?.release(cell - base);
    }
    this.finish(run, cell);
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
    this.releaseArguments(run, frame, cell);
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
    this.settled(run, frame);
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
      if (states[user] === WAITING && --pending[user] === 0) this.ready(run, frame, user, false);
    }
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

  /** `isReplaced`: the value that it stood for has been fetched. */
  drop(run: Run, cell: number, isReplaced = false): void {
    const value = run.values[cell];
    run.values[cell] = ABSENT;
    if (run.repeatedIfAny !== undefined || run.growth !== undefined) this.#forget(run, cell);
    if (run.savesValues && !isReplaced) {
      const { policy, base } = run.frameOf(cell);
      policy?.drop(cell - base);
    }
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

  finish(run: Run, cell: number): void {
    const frame = run.frameOf(cell);
    setState(run, cell, DONE);
    this.releaseArguments(run, frame, cell);
    if (run.uses[cell] === 0) this.drop(run, cell);
    this.wakeUsers(run, cell);
    this.settled(run, frame);
  }

  /** The node waits for no other. */
  ready(run: Run, frame: Frame, cell: number, behind: boolean): void {
    if (run.region?.has(cell) === true || (frame.program.hasControls && this.divert(run, frame, cell))) return;
    const node = cell - frame.base;
    if (
      frame.policy?.looksUp(node) !== true ||
      frame.retries?.has(node) === true ||
      !this.lookUp(run, frame, cell, behind)
    )
      this.enqueue(run, cell, behind);
  }

  /** False if it is known at once that the node has to run. */
  lookUp(run: Run, { serial }: Frame, cell: number, behind: boolean): boolean {
    setState(run, cell, LOOKING_UP);
    return this.#commands.lookUp({ run, cell, state: LOOKING_UP, serial, behind });
  }

  /** Deals with a node that has its arguments, if its control does not let it be called now. Says whether it did. */
  divert(run: Run, frame: Frame, cell: number): boolean {
    const { program, base } = frame;
    if ((program.traits[cell - base] & CONTROLLED) === 0) return false;
    const { always, hasCondition } = program.view.control(cell - base)!;
    const wait = always && frame.causes !== undefined ? new CleanUpWait(program.view, cell - base) : undefined;
    if (wait?.isOver(run.states, base) !== false) return hasCondition && this.#passesOver(run, frame, cell);
    (frame.cleanUpWaits ??= []).push(wait);
    run.pending[cell] = 1;
    setState(run, cell, WAITING);
    return true;
  }

  #endCleanUpWaits(run: Run, frame: Frame, waits: CleanUpWait[]): void {
    const over = new Set(waits.filter((wait) => wait.isOver(run.states, frame.base)));
    if (over.size > 0) frame.cleanUpWaits = waits.filter((wait) => !over.has(wait));
    for (const { node } of over) {
      const cell = frame.base + node;
      if (run.states[cell] === WAITING && --run.pending[cell] === 0) this.ready(run, frame, cell, false);
    }
  }

  /** Gives the node the value undefined if its `when` is falsy, and says whether that is so. */
  #passesOver(run: Run, { program: { view }, base }: Frame, cell: number): boolean {
    const node = cell - base;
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

  releaseArguments(run: Run, { base, program }: Frame, cell: number): void {
    const { edgeStart, edges } = program.view;
    const { uses } = run;
    for (let edge = edgeStart[cell - base]; edge < edgeStart[cell - base + 1]; edge++) {
      const argument = base + edges[edge];
      if (--uses[argument] === 0) this.drop(run, argument);
    }
  }

  settled(run: Run, frame: Frame): void {
    if (frame.cleanUpWaits !== undefined) this.#endCleanUpWaits(run, frame, frame.cleanUpWaits);
    if (--frame.remaining > 0) return;
    if (frame.expansion === undefined) this.#commands.ended(run, frame);
    else this.growthWork.add(END_CHILD, run.index, frame.base);
  }
}

/** Whether it is an `always` node of whose `after` some did not finish. It must run again when those do, so is not saved. */
function followsFailure({ states }: Run, { base, program, causes }: Frame, cell: number): boolean {
  if (causes === undefined) return false;
  const { view } = program;
  const after = view.edges.subarray(view.useEnd(cell - base), view.edgeStart[cell - base + 1]);
  return after.some((node) => states[base + node] >= FAILED);
}
