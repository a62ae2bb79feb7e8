import { andThen, type Awaitable } from '../../base/awaitable.js';
import type { CacheMiss, ValueSource } from '../../driver/value-requests.js';
import type { Found } from '../../scheduler/index.js';
import { RemoteValue } from '../../values/remote-value.js';
import { CachedCalls } from './cache/cached-calls.js';
import { recordCode } from './cache/format-1.js';
import { Hits, type Hit, type HitContext } from './cache/hits.js';
import type { Reconciler } from './jobs/reconciler.js';
import { DeepKeys } from './keys/deep-keys.js';
import type { InputValues } from './keys/key-context.js';
import type { EarlyKeys } from './keys/key-memo.js';
import type { NodeTerms } from './keys/node-terms.js';
import { SparedNodes } from './spared-nodes.js';
import { settled, type Pacer, type Steps } from './steps.js';

/** What stays the same for a graph. Each item of a stream, and each child, has a RunStore of its own. */
export interface RunStoreContext extends HitContext {
  readonly reconciler: Reconciler | undefined;
  readonly pacer: Pacer;
  readonly hasCache: boolean;
}

/** What a frame starts from. */
export interface FrameStart {
  readonly inputs: InputValues;
  readonly terms: NodeTerms;
  readonly keys: EarlyKeys;
}

/** A store as one frame's nodes meet it, from their look-up to the saving of their values. */
export class RunStore implements Omit<ValueSource, 'below' | 'acceptValue'> {
  readonly reused: ReadonlyMap<number, unknown>;
  readonly due: ReadonlySet<number>;
  /** Also for the cache: a user in the same batch could change a value before it is encoded. */
  readonly durable: boolean;
  readonly isPaused: (() => boolean) | undefined;
  readonly #context: RunStoreContext;
  readonly #inputs: InputValues;
  readonly #missing: ArrayLike<number>;
  readonly #terms: NodeTerms;
  readonly #keys: DeepKeys;
  readonly #hits: Hits;
  readonly #spared: SparedNodes;
  readonly #calls: CachedCalls;
  /** Ones for the nodes that have settled, perhaps while the store was being asked about them. */
  readonly #released: Uint8Array;
  /** Expansions whose values have turned out to hold those of transient nodes. */
  readonly #holdTransient = new Set<number>();

  constructor(context: RunStoreContext, { inputs, terms, keys }: FrameStart) {
    const { view, cache, job } = context;
    this.#context = context;
    this.durable = job !== undefined || context.cached.all.length > 0;
    this.isPaused = job?.mayPause === true ? () => job.paused() !== undefined : undefined;
    this.#inputs = inputs;
    this.#missing = keys.missing;
    this.#terms = terms;
    this.#keys = new DeepKeys({
      context,
      terms,
      early: keys.deep,
      isRecorded: job?.isResumed === true ? (node) => job.has(context, node) : undefined,
      refuse: (node, reason) => cache.refuse({ view, node }, 'its arguments', reason),
    });
    this.#hits = new Hits(context, terms, this.#keys, keys.old);
    ({ reused: this.reused, due: this.due } = this.#spared = new SparedNodes(context, this.#keys, this.#hits));
    this.#calls = new CachedCalls(context, terms, this.#keys);
    this.#released = new Uint8Array(view.size);
  }

  *prepare(): Steps<this> {
    const { cached, job } = this.#context;
    yield* this.#keys.findEarly(this.#missing);
    // A resumed job may be the first use of a task since format 1, and yet call nothing.
    for (const node of job?.isResumed === true ? cached.all : []) recordCode(this.#context, node);
    yield* this.#spared.prepare();
    return this;
  }

  isTransient(node: number): boolean {
    const { view } = this.#context;
    return view.isTransient(node) || (this.#holdTransient.size > 0 && this.#holdTransient.has(view.holderOf(node)));
  }

  markTransient(expansion: number): void {
    this.#holdTransient.add(expansion);
  }

  looksUp(node: number): boolean {
    return this.#context.cached.isCached[node] === 1;
  }

  lookUp(node: number, valueOf: (argument: number) => unknown): Awaitable<Found | undefined> {
    const { job, pacer } = this.#context;
    const pause = job?.paused();
    if (pause === undefined && this.looksUp(node)) return pacer.perform(this.#lookUp(node, valueOf));
    return pause?.then(() => (this.#released[node] === 1 ? undefined : this.lookUp(node, valueOf)));
  }

  canRun(node: number): boolean {
    return this.#hits.canRun(node);
  }

  kept(node: number): Hit {
    return this.#terms.isInput(node) ? { value: this.#inputs[node] } : this.#hits.kept(node);
  }

  begin(node: number): boolean {
    if (this.#context.job?.paused() !== undefined) return false;
    if (!this.looksUp(node)) return true;
    this.#released[node] = 0;
    this.#spared.remove(node);
    return this.#calls.begin(node);
  }

  ranAlone(node: number): void {
    this.#calls.ranAlone(node);
  }

  takeMiss(node: number): CacheMiss | undefined {
    return this.#calls.takeMiss(node);
  }

  saves(node: number): boolean {
    if (this.isTransient(node)) return false;
    return this.#context.job !== undefined || (this.looksUp(node) && this.#keys.early(node) !== null);
  }

  save(node: number, value: unknown, isOwn: boolean, isCopy: boolean): Awaitable<void> {
    const { cache, job, pacer } = this.#context;
    const recorded = job?.record(this.#context, node, value);
    if (!isOwn || !this.looksUp(node)) return recorded;
    pacer.reset();
    this.#calls.save(node, value, isCopy);
    return andThen(recorded, () => cache.backlog);
  }

  interrupt(node: number, failure?: { readonly error: unknown }): void {
    this.#calls.interrupt(node, failure);
  }

  release(node: number): void {
    if (!this.looksUp(node)) {
      this.#context.watch.effects++;
      this.#context.pacer.reset();
    }
    this.#released[node] = 1;
    this.#calls.release(node);
  }

  drop(node: number): void {
    if (!this.#hits.isKept(node)) this.#terms.drop(node);
  }

  *#lookUp(node: number, valueOf: (argument: number) => unknown): Steps<Found | undefined> {
    const spared = this.#spared;
    if (spared.isUndecided(node)) {
      if (!(yield* this.#learnArguments(node, valueOf, false))) return undefined;
      yield* spared.decide(node);
    }
    if (!spared.has(node) && !(yield* this.#learnArguments(node, valueOf, true))) return undefined;
    if (this.#released[node] === 1) return undefined;
    if (spared.has(node)) return spared.takeHit(node);
    return yield* this.#calls.find(node, (record) => settled(this.#hits.of(node, record)));
  }

  /**
   * Finds the terms that the node's deep key needs, or all. False if a value is lost: the engine knows what to do about
   * that, and will find it out when it runs the node.
   */
  *#learnArguments(node: number, valueOf: (argument: number) => unknown, needsAll: boolean): Steps<boolean> {
    const { view } = this.#context;
    const terms = this.#terms;
    for (let edge = view.edgeStart[node], end = view.argumentEnd(node); edge < end; edge++) {
      const argument = view.edges[edge];
      if (terms.has(argument) || (!needsAll && this.#keys.standsAsKey(argument))) continue;
      const isUnread = this.#spared.has(argument) && this.#keys.standsAsKey(argument);
      const [record] = isUnread ? yield* this.#hits.recordsOf([argument]) : [];
      if (record !== undefined) {
        terms.learnTerm(argument, record.term);
        continue;
      }
      const value = valueOf(argument);
      const here = value instanceof RemoteValue ? yield* settled(fetchQuietly(value)) : { value };
      if (here === undefined) return false;
      if (!terms.has(argument)) terms.learn(argument, here.value);
      this.#hits.keepIfSmall(argument, here.value);
      yield;
    }
    return true;
  }
}

function fetchQuietly(value: RemoteValue): Promise<Hit> {
  return value.fetch().then(
    (fetched) => ({ value: fetched }),
    () => undefined,
  );
}
