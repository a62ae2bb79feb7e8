import { DagwrightError } from '../../../base/dagwright-error.js';
import type { CacheMiss } from '../../../driver/value-requests.js';
import type { ArgumentCopies } from '../../../scheduler/index.js';
import type { EncodedValue } from '../encoding/codec.js';
import { Unstorable } from '../encoding/write-value.js';
import { argumentTexts, type Spelling } from '../keys/call-text.js';
import { codeOf, keyOfCall, type DeepKeys } from '../keys/deep-keys.js';
import type { KeyContext } from '../keys/key-context.js';
import type { NodeTerms } from '../keys/node-terms.js';
import { isObject, Snapshot } from '../keys/snapshots.js';
import { settled, type Steps } from '../steps.js';
import type { Asker, Cache, CacheRecord } from './cache.js';
import type { CallTable, Membership } from './equal-calls.js';
import { digestCall, type CallDigests, type LastCalls } from './last-calls.js';

export interface CacheContext extends KeyContext {
  readonly cache: Cache;
  readonly callTable: CallTable;
  readonly lastCalls: LastCalls;
}

const NO_ENTRY: CacheMiss = Object.freeze({ cause: 'no entry', arguments: [], changed: [] });
const NOT_CACHEABLE: CacheMiss = Object.freeze({ ...NO_ENTRY, cause: 'not cacheable' });

/** A cached node from when its arguments are done until it settles. */
interface Call extends Asker {
  /** Its call key, or else its deep key. Undefined if it has neither, and then it has no membership. */
  readonly key: string | undefined;
  /** Its deep key, if that is another. */
  readonly alias: string | undefined;
  readonly membership: Membership | undefined;
  readonly digests: CallDigests | undefined;
  /** Of the objects among its arguments, as they stand in its keys: by node, and by constant. */
  readonly snapshots: ReadonlyMap<number | object, Snapshot> | undefined;
  hasAskedStore: boolean;
  /** Null once it has been told. */
  miss: CacheMiss | null | undefined;
}

/** The calls of one frame's cached nodes that their deep keys did not find: cut off, shared with an equal one, or saved. */
export class CachedCalls {
  readonly #context: CacheContext;
  readonly #terms: NodeTerms;
  readonly #deepKeys: DeepKeys;
  readonly #calls = new Map<number, Call>();
  readonly #spelling: Spelling;

  constructor(context: CacheContext, terms: NodeTerms, deepKeys: DeepKeys) {
    this.#context = context;
    this.#terms = terms;
    this.#deepKeys = deepKeys;
    this.#spelling = {
      ofNode: (node) => terms.of(node, 'term'),
      ofConstant: (value) => context.constants.termOf(value, 'term'),
    };
  }

  /**
   * The value of an equal call, from the cache or from one that is under way, or the failure of the latter. Undefined if
   * the node has to run. `accept` gives undefined for a record whose value cannot be had.
   */
  *find<Hit>(
    node: number,
    accept: (record: CacheRecord) => Steps<Hit | undefined>,
  ): Steps<Hit | { readonly error: unknown } | undefined> {
    const { cache, lastCalls } = this.#context;
    const call = this.#callOf(node);
    const { membership } = call;
    while (membership !== undefined && this.#calls.get(node) === call) {
      const { calls } = membership;
      let { record } = calls;
      if (record === undefined && membership.mustWait) {
        const failure = yield* settled(membership.wait());
        if (failure !== undefined) return failure;
        continue;
      }
      if (record === undefined && call.hasAskedStore) break;
      const isShared = record !== undefined;
      call.hasAskedStore ||= !isShared;
      record ??= yield* settled(cache.find(call, call.key!));
      const hit = record && (yield* accept(record));
      if (hit !== undefined) {
        // So that the next run finds it without the nodes before it. The value itself is there already.
        if (call.alias !== undefined && call.alias !== calls.savedAs)
          void cache.save(call, [(calls.savedAs = call.alias)], record!, false);
        yield cache.backlog;
        return hit;
      }
      if (isShared) membership.share(undefined);
    }
    if (call.miss === undefined && call.digests !== undefined && lastCalls.isAsked())
      call.miss = yield* settled(lastCalls.explain(call, call.digests));
    return undefined;
  }

  begin(node: number): boolean {
    return this.#callOf(node).membership?.begin() ?? true;
  }

  takeMiss(node: number): CacheMiss | undefined {
    const call = this.#calls.get(node);
    if (call === undefined || call.miss === null) return undefined;
    const miss = call.miss ?? (call.key === undefined ? NOT_CACHEABLE : NO_ENTRY);
    call.miss = null;
    return miss;
  }

  copiesFor(node: number): ArgumentCopies | undefined {
    const snapshots = this.#calls.get(node)?.snapshots;
    if (snapshots === undefined) return undefined;
    const copies = { ofNodes: new Map<number, object>(), ofConstants: new Map<unknown, object>(), areShared: true };
    for (const [source, snapshot] of snapshots) {
      const copy = snapshot.copy(this.#context.codec);
      if (copy === undefined) continue;
      if (typeof source === 'number') copies.ofNodes.set(source, copy);
      else copies.ofConstants.set(source, copy);
      copies.areShared &&= !snapshot.isRetaken;
    }
    return copies;
  }

  /** The value may change as soon as this returns. */
  save(node: number, value: unknown): void {
    const { cache, codec, lastCalls } = this.#context;
    const call = this.#calls.get(node);
    if (call?.membership === undefined) return;
    const { membership, alias } = call;
    let encoded: EncodedValue;
    try {
      encoded = codec.encodeValue(value);
    } catch (error) {
      if (!(error instanceof Unstorable)) throw error;
      membership.share(undefined);
      return cache.refuse(call, 'its value', error);
    }
    this.#terms.learnEncoded(node, value, encoded);
    membership.share(encoded);
    membership.calls.savedAs = alias;
    const writing = cache.save(call, alias === undefined ? [call.key!] : [call.key!, alias], encoded, true);
    if (call.digests !== undefined) lastCalls.record({ view: call.view, node }, call.digests);
    if (writing === undefined) return;
    // An equal call that comes before the store has the value gets it from the set.
    this.#calls.delete(node);
    void writing.then(() => membership.leave());
  }

  interrupt(node: number, failure: { readonly error: unknown } | undefined): void {
    // Another run may have an `answer`.
    const isOfItsRun = failure?.error instanceof DagwrightError && failure.error.code === 'UNANSWERED';
    this.#calls.get(node)?.membership?.end(isOfItsRun ? undefined : failure);
  }

  release(node: number): void {
    this.#calls.get(node)?.membership?.leave();
    this.#calls.delete(node);
  }

  #callOf(node: number): Call {
    let call = this.#calls.get(node);
    if (call === undefined) this.#calls.set(node, (call = this.#open(node)));
    return call;
  }

  #open(node: number): Call {
    const context = this.#context;
    const { view, callTable } = context;
    const sources: number[] = [];
    for (let edge = view.edgeStart[node], end = view.argumentEnd(node); edge < end; edge++)
      sources.push(view.edges[edge]);
    const deepKey = (this.#terms.areStable && this.#deepKeys.known(node)) || undefined;
    const args = sources.every((source) => this.#terms.has(source)) ? this.#argumentTexts(node) : undefined;
    const isDeepToo = deepKey !== undefined && !sources.some((source) => this.#deepKeys.standsAsKey(source));
    const key = args === undefined || isDeepToo ? deepKey : keyOfCall(context, node, args);
    const timeout = view.timeout(node);
    return {
      view,
      node,
      key,
      alias: key === deepKey ? undefined : deepKey,
      // Nobody waits for longer than its own timeout allows, or fails sooner.
      membership: key === undefined ? undefined : callTable.join(timeout === Infinity ? key : `${key} ${timeout}`),
      digests: args && digestCall(codeOf(context, node), args, sources.map(this.#spelling.ofNode)),
      snapshots: key === undefined ? undefined : this.#snapshotsOf(node, sources),
      hasAskedStore: false,
      miss: undefined,
    };
  }

  #argumentTexts(node: number): string[] | undefined {
    try {
      return argumentTexts(this.#context.view, node, this.#spelling);
    } catch (error) {
      if (error instanceof Unstorable) return undefined;
      throw error;
    }
  }

  #snapshotsOf(node: number, sources: readonly number[]): Call['snapshots'] {
    const { view, constants } = this.#context;
    let snapshots: Map<number | object, Snapshot> | undefined;
    for (const source of sources) {
      const snapshot = this.#terms.snapshotOf(source);
      if (snapshot !== undefined) (snapshots ??= new Map()).set(source, snapshot);
    }
    for (let at = view.layoutStart[node]; at < view.layoutStart[node + 1]; at++) {
      const item = view.layout[at];
      const snapshot = isObject(item) ? constants.keyedOf(item).snapshot : undefined;
      if (snapshot instanceof Snapshot) (snapshots ??= new Map()).set(item, snapshot);
    }
    return snapshots;
  }
}
