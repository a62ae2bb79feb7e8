import type { Awaitable } from '../../base/awaitable.js';
import type { GraphView } from '../../graph/graph-view.js';
import { DONE } from '../../program/node-state.js';
import { OUTPUT, SHIELDED } from '../../program/program.js';
import type { Hit, HitContext, Hits } from './cache/hits.js';
import type { DeepKeys } from './keys/deep-keys.js';
import { all, type Steps } from './steps.js';
import { StoredValue } from './stored-value.js';

const UNWANTED = 0;
/** Something needs it, and the store has not been asked: before the run, or because its key is not yet known. */
const WANTED = 1;
/** The journal and its deep key have nothing for it. It may still be cut off once its arguments are done. */
const MISSED = 2;
/** It is stored, or all its users are. */
const SPARED = 3;

/** How many questions are put to a store at once. */
const WAVE = 128;

/** Decides which nodes of one frame need not run: those that the journal or a deep key has, and those that only they need. */
export class SparedNodes {
  /** As in a ValuePolicy. */
  readonly reused = new Map<number, unknown>();
  readonly due = new Set<number>();
  readonly #context: HitContext;
  readonly #view: GraphView;
  readonly #keys: DeepKeys;
  readonly #hits: Hits;
  readonly #states: Uint8Array;
  readonly #followingControls = new Set<number>();
  /** Hits that wait for their nodes to be ready. */
  readonly #found = new Map<number, Hit>();

  constructor(context: HitContext, keys: DeepKeys, hits: Hits) {
    this.#context = context;
    this.#view = context.view;
    this.#keys = keys;
    this.#hits = hits;
    this.#states = new Uint8Array(context.view.size);
  }

  /** Walks back from the outputs, and stops at each hit. The early keys must be known. */
  *prepare(): Steps<void> {
    const { cached, program } = this.#context;
    const hasControls = this.#view.table.controls.length > 0;
    for (const node of hasControls ? cached.early : []) {
      // A hit must not let a node go ahead of its `after`, nor stand for one whose `when` is falsy.
      if (this.#followsControl(node)) this.#followingControls.add(node);
      else if (this.#keys.early(node)) this.#hits.assess(node);
      yield;
    }
    let queue: number[] = [];
    for (const node of program.outputs) this.#want(node, queue);
    do yield* this.#walk(queue);
    while (hasControls && this.#repeatCleanUp((queue = [])));
  }

  has(node: number): boolean {
    return this.#states[node] === SPARED;
  }

  isUndecided(node: number): boolean {
    return this.#states[node] === WANTED;
  }

  /** For a node that is ready, and whose arguments have their terms. */
  *decide(node: number): Steps<void> {
    if (this.isUndecided(node) && this.#findLateKey(node)) yield* this.#walkOn(node);
  }

  /** For one that is ready, and is spared. */
  takeHit(node: number): Hit {
    const hit = this.#found.get(node) ?? this.#hits.lazily(node);
    this.#found.delete(node);
    return hit;
  }

  /** The node runs, though it may have been a hit whose value was then lost. */
  remove(node: number): void {
    this.#states[node] = MISSED;
  }

  /**
   * An `always` node that has run must do so again if a node that it follows does. One that followed a failure is not
   * recorded, though its users may be, and those must not spare it. Says whether there is more to look at.
   */
  #repeatCleanUp(queue: number[]): boolean {
    const view = this.#view;
    const { job, program } = this.#context;
    const { edgeStart, edges } = view;
    const states = this.#states;
    const { size } = this.due;
    const runs = (node: number): boolean => states[node] === WANTED || states[node] === MISSED;
    for (let node = 0; node < view.size; node++) {
      if ((program.traits[node] & SHIELDED) === 0 || view.control(node)?.always !== true || runs(node)) continue;
      if (job === undefined && states[node] === UNWANTED) continue;
      const before = edges.subarray(edgeStart[node], edgeStart[node + 1]);
      const isUnrecorded = states[node] === UNWANTED && !job!.has(this.#context, node);
      if (before.some(runs) || (isUnrecorded && !view.isTransient(node))) {
        this.reused.delete(node);
        this.due.add(node);
        states[node] = this.#isAskedLate(node) ? WANTED : MISSED;
        for (const other of before) this.#want(other, queue);
      } else if (isUnrecorded) {
        // Only the records of what it follows can tell whether that has finished.
        for (const other of edges.subarray(view.useEnd(node), edgeStart[node + 1]))
          if (!view.isTransient(other)) this.#want(other, queue);
      }
    }
    return this.due.size > size || queue.length > 0;
  }

  *#walk(queue: number[]): Steps<void> {
    const { edgeStart, edges } = this.#view;
    const context = this.#context;
    for (let next = 0; next < queue.length;) {
      const wave = queue.slice(next, next + WAVE);
      next += wave.length;
      const recorded = context.job?.isResumed === true ? wave.filter((node) => context.job!.has(context, node)) : [];
      const keyed = wave.filter(
        (node) => this.#keys.early(node) && !this.#isAskedLate(node) && !recorded.includes(node),
      );
      const hits = [
        ...(yield* all(recorded, (node) => this.#findInJournal(node))),
        ...(yield* this.#hits.search(keyed)),
      ];
      for (const [index, node] of [...recorded, ...keyed].entries())
        if (hits[index] !== undefined) this.reused.set(node, hits[index].value);
      for (const node of wave) {
        const isHit = this.reused.has(node);
        this.#states[node] = isHit ? SPARED : this.#isAskedLate(node) ? WANTED : MISSED;
        for (let edge = edgeStart[node]; !isHit && edge < edgeStart[node + 1]; edge++) this.#want(edges[edge], queue);
      }
    }
  }

  #want(node: number, queue: number[]): void {
    if (this.#states[node] !== UNWANTED || this.#context.program.states[node] === DONE) return;
    this.#states[node] = WANTED;
    queue.push(node);
  }

  #findInJournal(node: number): Awaitable<Hit> {
    const load = (): Awaitable<NonNullable<Hit>> => this.#context.job!.load(this.#context, node);
    if (this.#hits.isRead(node)) return load();
    return { value: new StoredValue(this.#view.valueSize(node), async () => (await load()).value) };
  }

  /** Whether its deep key is looked for only once it is ready. */
  #isAskedLate(node: number): boolean {
    return (
      this.#context.cached.isCached[node] === 1 &&
      (this.#keys.early(node) === undefined || this.#followingControls.has(node))
    );
  }

  /** Whether the node has a control, or uses a node that waits for one, which its hit would spare. */
  #followsControl(node: number): boolean {
    const { edgeStart, edges } = this.#view;
    if (this.#view.control(node) !== undefined) return true;
    return edges.subarray(edgeStart[node], edgeStart[node + 1]).some((argument) => this.#isAskedLate(argument));
  }

  /**
   * The walk of `prepare`, for keys that have only now become known: a node is spared if all its users are, and is
   * looked for in the cache only otherwise.
   */
  *#walkOn(root: number): Steps<void> {
    const { start, nodes } = this.#view.users;
    const { program } = this.#context;
    const states = this.#states;
    const path = [{ node: root, edge: start[root] }];
    for (; path.length > 0; yield) {
      const step = path[path.length - 1];
      const { node } = step;
      const isOutput = (program.traits[node] & OUTPUT) !== 0;
      const user = step.edge < start[node + 1] ? nodes[step.edge] : -1;
      if (states[node] !== WANTED) {
        path.pop();
      } else if (!isOutput && user < 0) {
        states[node] = SPARED;
      } else if (!isOutput && (states[user] === UNWANTED || states[user] === SPARED)) {
        step.edge++;
      } else if (!isOutput && states[user] === WANTED && !this.#view.control(user) && this.#findLateKey(user)) {
        path.push({ node: user, edge: start[user] });
      } else {
        const hit = yield* this.#hits.probe(node);
        // Another walk may have come by meanwhile, and others rely on what it decided.
        if (states[node] !== WANTED) continue;
        states[node] = hit === undefined ? MISSED : SPARED;
        if (hit !== undefined) this.#found.set(node, hit);
      }
    }
  }

  /** Whether the node has a deep key by now. */
  #findLateKey(node: number): boolean {
    if (!this.#keys.find(node)) return false;
    this.#hits.assess(node);
    return true;
  }
}
