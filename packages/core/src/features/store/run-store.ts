import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { GraphView } from '../../graph/graph-view.js';
import { andThen, type Awaitable } from '../../base/awaitable.js';
import type { CacheMiss, ValueSource } from '../../driver/value-requests.js';
import { CONDITION, OUTPUT, SHIELDED } from '../../program/program.js';
import type { ArgumentCopies, Found } from '../../scheduler/index.js';
import { RemoteValue } from '../../values/remote-value.js';
import { sizeOf } from '../../values/size-of.js';
import type { CacheRecord } from './cache/cache.js';
import { CachedCalls, type CacheContext } from './cache/cached-calls.js';
import { Format1 } from './cache/format-1.js';
import type { JobJournal } from './jobs/job-journal.js';
import type { Reconciler } from './jobs/reconciler.js';
import { DeepKeys } from './keys/deep-keys.js';
import type { InputValues } from './keys/key-context.js';
import type { EarlyKeys } from './keys/key-memo.js';
import type { NodeTerms } from './keys/node-terms.js';
import { all, settled, type Pacer, type Steps } from './steps.js';
import { StoredValue } from './stored-value.js';

/** What stays the same for a graph. Each item of a stream, and each child, has a RunStore of its own. */
export interface RunStoreContext extends CacheContext {
  readonly job: JobJournal | undefined;
  readonly reconciler: Reconciler | undefined;
  readonly pacer: Pacer;
}

/** What a frame starts from. */
export interface FrameStart {
  readonly inputs: InputValues;
  readonly terms: NodeTerms;
  readonly keys: EarlyKeys;
}

type Hit = { readonly value: unknown } | undefined;

const UNWANTED = 0;
/** Something needs it, and the store has not been asked: before the run, or because its key is not yet known. */
const WANTED = 1;
/** The journal and its deep key have nothing for it. It may still be cut off once its arguments are done. */
const MISSED = 2;
/** It is stored, or all its users are. */
const SPARED = 3;

// The bits of `#flags`.
const FOLLOWS_CONTROL = 1;
const CAN_RUN = 2;
const RELEASED = 4;

/** How many questions are put to a store at once. */
const WAVE = 128;

/**
 * A hit that is not loaded may prove damaged when it is, and then its node must run. So small values of impure nodes
 * are kept for the whole run, and a hit that depends on a larger one is loaded at once.
 */
const LARGEST_KEPT = 1024;

/** Decides which nodes of one run need not run, and records those that do. */
export class RunStore implements Omit<ValueSource, 'below' | 'acceptValue'> {
  readonly reused = new Map<number, unknown>();
  readonly due = new Set<number>();
  /** Also for the cache: a user in the same batch could change a value before it is encoded. */
  readonly durable: boolean;
  readonly #context: RunStoreContext;
  readonly #view: GraphView;
  readonly #hasControls: boolean;
  readonly #inputs: InputValues;
  readonly #terms: NodeTerms;
  readonly #keys: DeepKeys;
  readonly #format1: Format1;
  readonly #calls: CachedCalls;
  readonly #states: Uint8Array;
  readonly #flags: Uint8Array;
  readonly #kept = new Map<number, Hit>();
  /** Expansions whose values have turned out to hold those of transient nodes. */
  readonly #holdTransient = new Set<number>();
  /** Hits that wait for their `lookUp`. */
  readonly #found = new Map<number, Hit>();

  constructor(context: RunStoreContext, { inputs, terms, keys }: FrameStart) {
    const { view, cache, job } = context;
    this.#context = context;
    this.durable = job !== undefined || context.cached.all.length > 0;
    this.#view = view;
    this.#hasControls = view.table.controls.length > 0;
    this.#inputs = inputs;
    this.#terms = terms;
    this.#keys = new DeepKeys({
      context,
      terms,
      early: keys.deep,
      isRecorded: job?.isResumed === true ? (node) => job.has(context, node) : undefined,
      refuse: (node, reason) => cache.refuse({ view, node }, 'its arguments', reason),
    });
    this.#format1 = new Format1(context, cache, terms, this.#keys, keys.old);
    this.#calls = new CachedCalls(context, terms, this.#keys);
    this.#states = new Uint8Array(view.size);
    this.#flags = new Uint8Array(view.size);
  }

  /** Finds the keys that need no node to run, then walks back from the outputs and stops at each hit. */
  *prepare(): Steps<this> {
    const { cached, program } = this.#context;
    yield* this.#keys.findEarly();
    for (const node of this.#hasControls ? cached.early : []) {
      // A hit must not let a node go ahead of its `after`, nor stand for one whose `when` is falsy.
      if (this.#followsControl(node)) this.#flags[node] |= FOLLOWS_CONTROL;
      else if (this.#keys.early(node) && this.#isReproducible(node)) this.#flags[node] |= CAN_RUN;
      yield;
    }
    let queue: number[] = [];
    for (const node of program.outputs) this.#want(node, queue);
    do yield* this.#walk(queue);
    while (this.#hasControls && this.#repeatCleanUp((queue = [])));
    return this;
  }

  isTransient(node: number): boolean {
    const view = this.#view;
    return view.isTransient(node) || (this.#holdTransient.size > 0 && this.#holdTransient.has(view.holderOf(node)));
  }

  markTransient(expansion: number): void {
    this.#holdTransient.add(expansion);
  }

  looksUp(node: number): boolean {
    return this.#context.cached.isCached[node] === 1;
  }

  lookUp(node: number, valueOf: (argument: number) => unknown): Awaitable<Found | undefined> {
    return this.#context.pacer.perform(this.#lookUp(node, valueOf));
  }

  canRun(node: number): boolean {
    return (this.#flags[node] & CAN_RUN) !== 0 || (!this.#hasControls && typeof this.#keys.early(node) === 'string');
  }

  kept(node: number): Hit {
    if (this.#terms.isInput(node)) return { value: this.#inputs[node] };
    return this.canRun(node) ? this.#lazily(node) : this.#kept.get(node);
  }

  begin(node: number): boolean {
    if (!this.looksUp(node)) return true;
    // It may have settled before, as a hit whose value was then lost.
    this.#flags[node] &= ~RELEASED;
    this.#states[node] = MISSED;
    return this.#calls.begin(node);
  }

  copiesFor(node: number): ArgumentCopies | undefined {
    return this.#calls.copiesFor(node);
  }

  takeMiss(node: number): CacheMiss | undefined {
    return this.#calls.takeMiss(node);
  }

  saves(node: number): boolean {
    if (this.isTransient(node)) return false;
    return this.#context.job !== undefined || (this.looksUp(node) && this.#keys.early(node) !== null);
  }

  save(node: number, value: unknown, isOwn: boolean): Awaitable<void> {
    const { cache, job } = this.#context;
    const recorded = job?.record(this.#context, node, value);
    if (!isOwn || !this.looksUp(node)) return recorded;
    this.#calls.save(node, value);
    return andThen(recorded, () => cache.backlog);
  }

  interrupt(node: number, failure?: { readonly error: unknown }): void {
    this.#calls.interrupt(node, failure);
  }

  release(node: number): void {
    if (!this.looksUp(node)) this.#context.snapshots.effects++;
    this.#flags[node] |= RELEASED;
    this.#calls.release(node);
  }

  drop(node: number): void {
    if (!this.#kept.has(node)) this.#terms.drop(node);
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
      if (before.some(runs) || (isUnrecorded && !this.isTransient(node))) {
        this.reused.delete(node);
        this.due.add(node);
        states[node] = this.#isAskedLate(node) ? WANTED : MISSED;
        for (const other of before) this.#want(other, queue);
      } else if (isUnrecorded) {
        // Only the records of what it follows can tell whether that has finished.
        for (const other of edges.subarray(view.useEnd(node), edgeStart[node + 1]))
          if (!this.isTransient(other)) this.#want(other, queue);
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
      const hits = [...(yield* all(recorded, (node) => this.#findInJournal(node))), ...(yield* this.#search(keyed))];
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
    if (this.#states[node] !== UNWANTED || this.#terms.isInput(node)) return;
    this.#states[node] = WANTED;
    queue.push(node);
  }

  #findInJournal(node: number): Awaitable<Hit> {
    const load = (): Awaitable<NonNullable<Hit>> => this.#context.job!.load(this.#context, node);
    if (this.#isRead(node)) return load();
    return { value: new StoredValue(this.#view.valueSize(node), async () => (await load()).value) };
  }

  /** Whether its deep key is looked for only once it is ready. */
  #isAskedLate(node: number): boolean {
    return this.looksUp(node) && (this.#keys.early(node) === undefined || (this.#flags[node] & FOLLOWS_CONTROL) !== 0);
  }

  /** Whether the node has a control, or uses a node that waits for one, which its hit would spare. */
  #followsControl(node: number): boolean {
    const { edgeStart, edges } = this.#view;
    if (this.#view.control(node) !== undefined) return true;
    return edges.subarray(edgeStart[node], edgeStart[node + 1]).some((argument) => this.#isAskedLate(argument));
  }

  /** Whether the engine itself needs the node's value. */
  #isRead(node: number): boolean {
    return (this.#context.program.traits[node] & (OUTPUT | CONDITION)) !== 0;
  }

  /** Looks for nodes by their deep keys. */
  *#search(nodes: readonly number[]): Steps<Hit[]> {
    if (nodes.length === 0) return [];
    const records = yield* this.#recordsOf(nodes);
    return yield* all(nodes, (node, index) => records[index] && this.#hitOf(node, records[index]));
  }

  *#recordsOf(nodes: readonly number[]): Steps<(CacheRecord | undefined)[]> {
    const { view, cache } = this.#context;
    const records = yield* all(nodes, (node) => cache.find({ view, node }, this.#keys.known(node)!));
    const missed = nodes.filter((_, index) => records[index] === undefined);
    const old = missed.length === 0 ? [] : yield* this.#format1.find(missed);
    let next = 0;
    return records.map((record) => record ?? old[next++]);
  }

  #hitOf(node: number, record: CacheRecord): Awaitable<Hit> {
    if (record.bytes !== undefined || this.#isRead(node) || !this.canRun(node)) return this.#load(node, record);
    this.#terms.learnTerm(node, record.term);
    return this.#lazily(node, record);
  }

  #load(node: number, record: CacheRecord): Awaitable<Hit> {
    const { view, cache, job } = this.#context;
    return andThen(cache.load({ view, node }, record), (loaded) => {
      if (loaded === undefined) return undefined;
      this.#terms.learnEncoded(node, loaded.value, loaded.encoded);
      // What a job uses must outlive the cache.
      return andThen(job?.record(this.#context, node, loaded.value), () => loaded);
    });
  }

  #lazily(node: number, known?: CacheRecord): Hit {
    const load = async (): Promise<unknown> => {
      const record = known ?? (await this.#context.pacer.perform(this.#recordsOf([node])))[0];
      const hit = record && (await this.#load(node, record));
      if (hit !== undefined) return hit.value;
      const message = `The cache lost the value of node ${quote(this.#view.id(node))} during the run. Run again.`;
      throw new DagwrightError('STORE_FAILED', message);
    };
    return { value: new StoredValue(this.#view.valueSize(node), load) };
  }

  *#lookUp(node: number, valueOf: (argument: number) => unknown): Steps<Found | undefined> {
    const states = this.#states;
    if (states[node] === WANTED) {
      if (!(yield* this.#learnArguments(node, valueOf, false))) return undefined;
      this.#terms.refreshArguments(node);
      if (states[node] === WANTED && this.#findLateKey(node)) yield* this.#decide(node);
    }
    if (states[node] !== SPARED && !(yield* this.#learnArguments(node, valueOf, true))) return undefined;
    if ((this.#flags[node] & RELEASED) !== 0) return undefined;
    if (states[node] !== SPARED) return yield* this.#calls.find(node, (record) => settled(this.#hitOf(node, record)));
    const hit = this.#found.get(node) ?? this.#lazily(node);
    this.#found.delete(node);
    return hit;
  }

  /**
   * Finds the terms that the node's deep key needs, or all. False if a value is lost: the engine knows what to do about
   * that, and will find it out when it runs the node.
   */
  *#learnArguments(node: number, valueOf: (argument: number) => unknown, needsAll: boolean): Steps<boolean> {
    const view = this.#view;
    const terms = this.#terms;
    for (let edge = view.edgeStart[node], end = view.argumentEnd(node); edge < end; edge++) {
      const argument = view.edges[edge];
      if (terms.has(argument) || (!needsAll && this.#keys.standsAsKey(argument))) continue;
      if (this.#states[argument] === SPARED && this.#keys.standsAsKey(argument)) {
        const [record] = yield* this.#recordsOf([argument]);
        if (record !== undefined && !terms.has(argument)) terms.learnTerm(argument, record.term);
        if (record !== undefined) continue;
      }
      const value = valueOf(argument);
      const here = value instanceof RemoteValue ? yield* settled(fetchQuietly(value)) : { value };
      if (here === undefined) return false;
      if (!terms.has(argument)) terms.learn(argument, here.value);
      if (sizeOf(here.value) <= LARGEST_KEPT) this.#kept.set(argument, here);
      yield;
    }
    return true;
  }

  /**
   * The walk of `prepare`, for keys that have only now become known: a node is spared if all its users are, and is
   * looked for in the cache only otherwise.
   */
  *#decide(root: number): Steps<void> {
    const { start, nodes } = this.#view.users;
    const { cache, program } = this.#context;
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
        // Its users may yet prove to be hits, and then even its record is not needed.
        const mayWait = !this.#isRead(node) && this.canRun(node);
        const isThere = mayWait && (yield* settled(cache.has({ view: this.#view, node }, this.#keys.known(node)!)));
        const [hit] = isThere ? [this.#lazily(node)] : yield* this.#search([node]);
        // Another walk may have come by meanwhile, and others rely on what it decided.
        if (states[node] !== WANTED) continue;
        states[node] = hit === undefined ? MISSED : SPARED;
        if (hit !== undefined) this.#found.set(node, hit);
      }
    }
  }

  /** Whether the node has a deep key by now. */
  #findLateKey(node: number): boolean {
    if (!this.#keys.find(node) || !this.#terms.areStable) return false;
    if (this.#isReproducible(node)) this.#flags[node] |= CAN_RUN;
    return true;
  }

  #isReproducible(node: number): boolean {
    if (this.#view.control(node) !== undefined) return false;
    const { edgeStart, edges } = this.#view;
    const isAtHand = (argument: number): boolean =>
      this.canRun(argument) || this.#kept.has(argument) || this.#terms.isInput(argument);
    return edges.subarray(edgeStart[node], edgeStart[node + 1]).every(isAtHand);
  }
}

function fetchQuietly(value: RemoteValue): Promise<Hit> {
  return value.fetch().then(
    (fetched) => ({ value: fetched }),
    () => undefined,
  );
}
