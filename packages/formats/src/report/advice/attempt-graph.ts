/*
 * A trace as a graph of steps that can be run again. Each attempt is a step, so a retry follows the try that failed and
 * the nodes of a child follow the `build` that made them. Other steps take no worker: the end of a child, a node that was
 * not called, a value from a store or a fallback, and each call of a group but the first, which stands for them all.
 */
import type { TraceAttempt } from 'dagwright/core';
import { firstWhere } from '../../trace/first-where.js';
import { findEqualCalls } from '../analysis/equal-calls.js';
import type { TraceIndex } from '../analysis/trace-index.js';
import { isCall, isFailure, taskOf } from '../wording.js';

export const NONE = -1;
/** Milliseconds by which the clocks of workers may differ. */
export const SKEW = 1;
/** The engine hears at one moment that a worker is free and that a node is ready. A shorter delay must not part the two. */
const SHORTEST_DELAY = 5;

export class Step {
  /** The attempt, if it takes a worker. */
  call: TraceAttempt | undefined;
  /** As recorded: when it could have started, when it did, and when it was over. */
  ready = 0;
  readonly start: number = 0;
  end = 0;
  /** From the end of what it waits for until it is ready. */
  delay = 0;
  priority = 0;
  /** The task without whose retries it would not have run, and the one without whose it would have had no delay. */
  vainFor = NONE;
  pausedFor = NONE;
  /** For a group whose calls were all there well before it started: it waited for more that never came. */
  waitedInVain = false;
  /** For a group: how long its first call waited for its last. */
  gathering = 0;
  /** For a call that failed, its next try, unless more than that waits for it. */
  retry: Step | undefined;
  /** For a `build`, the end of its child. */
  finish: Step = this;
  /** The step that its dependencies hold up. */
  leader: Step = this;

  constructor(
    readonly index: number,
    readonly node: number,
    readonly task: number,
    readonly attempt: TraceAttempt | undefined,
    /** The `build` that made its node. */
    readonly owner: Step | undefined,
  ) {
    this.start = attempt?.start ?? owner?.start ?? 0;
  }
}

export class AttemptGraph {
  readonly steps: Step[] = [];
  readonly tasks: string[] = [];
  /** By step: how many it waits for, and `users[userStart[step]]` up to `users[userStart[step + 1]]`, in the engine's order. */
  readonly pending: Int32Array;
  readonly userStart: Int32Array;
  readonly users: Int32Array;
  readonly #index: TraceIndex;
  readonly #ofNode: Step[][] = [];
  /** Pairs of steps. */
  readonly #edges: number[] = [];

  constructor(index: TraceIndex) {
    this.#index = index;
    this.#addSteps();
    this.#joinGroups();
    this.#followEqualCalls();
    const timedOut = this.#findTimedOut();
    for (const node of index.family.order) this.#ofNode[node].forEach((_, place) => this.#link(node, place, timedOut));

    const edges = this.#edges;
    this.pending = new Int32Array(this.steps.length);
    this.userStart = new Int32Array(this.steps.length + 1);
    this.users = new Int32Array(edges.length / 2);
    for (let at = 0; at < edges.length; at += 2) this.userStart[edges[at]]++;
    for (let step = 0; step < this.steps.length; step++) this.userStart[step + 1] += this.userStart[step];
    for (let at = edges.length - 2; at >= 0; at -= 2) {
      this.users[--this.userStart[edges[at]]] = edges[at + 1];
      this.pending[edges[at + 1]]++;
    }
    edges.length = 0;
    for (const step of this.steps) {
      const users =
        step.vainFor === NONE ? [] : this.users.subarray(this.userStart[step.index], this.userStart[step.index + 1]);
      const next = this.steps[step.index + 1] as Step | undefined;
      const isOwn = (user: number): boolean => user === next?.index || user === step.owner?.finish.index;
      if (next?.node === step.node && next.call && next.owner === step.owner && users.length > 0 && users.every(isOwn))
        step.retry = next;
    }
    this.#findDelays();
  }

  #addSteps(): void {
    const index = this.#index;
    const { nodes } = index.trace;
    const tasks = new Map<string, number>();
    this.#ofNode.length = nodes.length;
    this.#ofNode.fill([]);
    for (const node of index.family.order) {
      const { task: name, parent, priority = 0 } = nodes[node];
      if (name === undefined) continue;
      if (!tasks.has(name)) tasks.set(name, this.tasks.push(taskOf(nodes[node])) - 1);
      const task = tasks.get(name)!;
      const builds = parent === undefined ? [] : this.#ofNode[parent].filter((step) => step.finish !== step);
      // A call that a worker handed back has not run.
      const attempts = index
        .attempts(node)
        .filter((each) => each.outcome !== 'cancelled' || each === index.lastCall(node));
      const own = (this.#ofNode[node] =
        attempts.length > 0
          ? attempts.map((attempt) => this.#add(node, task, attempt, latestBy(builds, attempt.start) ?? builds[0]))
          : (builds.length > 0 ? builds : [undefined]).map((build) => this.#add(node, task, undefined, build)));
      const isExpansion = index.family.children(node).length > 0;
      own.forEach((step, place) => {
        const { attempt, owner } = step;
        const next = own[place + 1];
        step.priority = priority + (owner?.priority ?? 0);
        step.vainFor = step.pausedFor = owner?.vainFor ?? NONE;
        if (attempt === undefined || !isCall(attempt)) return;
        const isRetried = next?.attempt !== undefined && isCall(next.attempt) && next.owner === owner;
        if (step.vainFor === NONE && isRetried && (isExpansion || isFailure(attempt))) step.vainFor = task;
        if (place > 0 && own[place - 1].owner === owner) step.pausedFor = own[place - 1].vainFor;
        step.call = attempt;
        if (!isExpansion || attempt.outcome !== 'done') return;
        step.finish = this.#add(node, task, undefined, undefined);
        this.#connect(step, step.finish);
      });
    }
  }

  #add(node: number, task: number, attempt: TraceAttempt | undefined, owner: Step | undefined): Step {
    const step = new Step(this.steps.length, node, task, attempt, owner);
    this.steps.push(step);
    if (attempt === undefined) return step;
    step.end = attempt.end;
    step.ready = isCall(attempt) ? Math.min(attempt.ready, attempt.start) : attempt.end;
    for (const { reason, end } of this.#index.waits(node)) {
      if (reason === 'backoff' && end <= attempt.start + SKEW)
        step.ready = Math.min(attempt.start, Math.max(step.ready, end));
    }
    return step;
  }

  #joinGroups(): void {
    const groups = new Map<string, Step[]>();
    for (const step of this.steps) {
      if (step.call?.group === undefined) continue;
      const key = `${step.task} ${step.call.worker} ${step.call.start} ${step.call.end}`;
      // Groups on the slots of one worker may have the same times.
      const members = groups.get(key);
      if (members !== undefined && members.length < step.call.group) members.push(step);
      else {
        if (members !== undefined) groups.set(`${groups.size}`, members);
        groups.set(key, [step]);
      }
    }
    for (const [leader, ...others] of groups.values()) {
      let first = leader.ready;
      const waits = [leader, ...others].flatMap(({ node }) => this.#index.waits(node));
      const wait = waits.reduce(
        (most, { reason, start, end }) => (reason === 'group' ? Math.max(most, end - start) : most),
        0,
      );
      for (const step of others) {
        first = Math.min(first, step.ready);
        leader.ready = Math.max(leader.ready, step.ready);
        if (step.vainFor !== leader.vainFor) leader.vainFor = NONE;
        this.#connect(leader, step);
        step.call = undefined;
        step.ready = step.end;
        step.leader = leader;
      }
      leader.gathering = Math.min(wait, leader.ready - first);
      leader.waitedInVain = wait > 0 && leader.ready - first < (leader.start - first) / 2;
    }
  }

  #followEqualCalls(): void {
    const stepOf = (attempt: TraceAttempt): Step | undefined =>
      this.#ofNode[attempt.node].find((step) => step.attempt === attempt);
    for (const pair of findEqualCalls(this.#index.trace)) {
      const [reused, call] = pair.map(stepOf);
      if (reused !== undefined && call !== undefined) this.#connect(call, reused);
    }
  }

  /** The builds whose child was cancelled although nothing in it had failed. What follows comes no sooner for a quicker child. */
  #findTimedOut(): Set<Step> {
    const [cancelled, failed] = [new Set<Step>(), new Set<Step>()];
    for (const { attempt, owner, vainFor } of this.steps) {
      if (attempt === undefined) continue;
      const builds =
        attempt.outcome === 'cancelled'
          ? cancelled
          : isFailure(attempt) && vainFor === owner?.vainFor
            ? failed
            : undefined;
      for (let build = owner; builds && build && !builds.has(build); build = build.owner) {
        builds.add(build);
        // It was tried again or fell back, so those around it went on.
        if (this.#ofNode[build.node].at(-1) !== build) break;
      }
    }
    return new Set([...cancelled].filter((build) => !failed.has(build)));
  }

  #link(node: number, place: number, timedOut: ReadonlySet<Step>): void {
    const { arguments: used, after } = this.#index.trace.nodes[node];
    const step = this.#ofNode[node][place];
    const { attempt, owner, leader } = step;
    const previous = this.#ofNode[node][place - 1] as Step | undefined;
    if (previous !== undefined && previous.end <= step.start + SKEW)
      this.#connect(timedOut.has(previous) ? previous : previous.finish, leader);
    if (owner !== undefined) {
      this.#connect(owner, leader);
      this.#connect(step.finish, owner.finish);
    }
    const start = attempt?.start ?? Infinity;
    const isStored = attempt?.outcome === 'reused';
    for (const node of after === undefined ? used : [...used, ...after]) {
      const steps = this.#ofNode[node];
      const source =
        steps.length === 1
          ? steps[0]
          : (steps.findLast((each) => each.owner === owner && each.start <= start) ?? latestBy(steps, start));
      // A stored value does not wait for arguments that only other nodes need.
      if (source === undefined || source.end > start + (isStored ? 0 : SKEW)) continue;
      if (!isStored || (source.attempt !== undefined && source.finish === source)) this.#connect(source.finish, leader);
    }
  }

  #connect(from: Step, to: Step): void {
    if (from.leader !== to.leader || from.leader === from) this.#edges.push(from.index, to.index);
  }

  /** Steps on a cycle, which only a damaged file has, are never reached, here or in a replay. */
  #findDelays(): void {
    const { steps, users, userStart } = this;
    const pending = this.pending.slice();
    const released = new Float64Array(steps.length);
    const shortest = Math.max(SHORTEST_DELAY, this.#index.trace.duration / 200);
    const order = steps.filter(({ index }) => pending[index] === 0);
    for (const step of order) {
      const since = released[step.index];
      if (step.attempt === undefined) step.end = since;
      else if (step.call === undefined || step.pausedFor !== NONE || step.ready - since >= shortest)
        step.delay = Math.max(0, step.ready - since);
      step.ready = since + step.delay;
      for (let at = userStart[step.index]; at < userStart[step.index + 1]; at++) {
        released[users[at]] = Math.max(released[users[at]], step.end);
        if (--pending[users[at]] === 0) order.push(steps[users[at]]);
      }
    }
  }
}

function latestBy(steps: readonly Step[], time: number): Step | undefined {
  return steps[firstWhere(steps.length, (at) => steps[at].start > time) - 1];
}
