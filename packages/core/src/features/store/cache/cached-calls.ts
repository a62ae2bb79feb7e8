import { DagwrightError } from '../../../base/dagwright-error.js';
import type { CacheMiss } from '../../../driver/value-requests.js';
import type { EncodedValue } from '../encoding/codec.js';
import { Unstorable } from '../encoding/write-value.js';
import { argumentTexts, type Spelling } from '../keys/call-text.js';
import { keyOfCall, type DeepKeys } from '../keys/deep-keys.js';
import { codeOf } from '../keys/fingerprint.js';
import type { KeyContext } from '../keys/key-context.js';
import type { NodeTerms } from '../keys/node-terms.js';
import type { KeyedArguments } from '../keys/value-watch.js';
import { settled, type Steps } from '../steps.js';
import type { Cache, CacheRecord, GraphNode } from './cache.js';
import type { CallTable, Membership } from './equal-calls.js';
import { recordCode } from './format-1.js';
import { digestCall, type CallDigests, type LastCalls } from './last-calls.js';

export interface CacheContext extends KeyContext {
  readonly cache: Cache;
  readonly callTable: CallTable;
  readonly lastCalls: LastCalls;
}

/** A cached node from when its arguments are done until it settles. */
interface Call extends GraphNode {
  /** Its call key, or else its deep key. */
  readonly key: string | undefined;
  /** Its deep key, if that is another. */
  readonly alias: string | undefined;
  /** Undefined if it is not to be cached: it has no key, or an argument has changed. */
  membership: Membership | undefined;
  readonly digests: CallDigests | undefined;
  /** Known once it has begun, since a hit among its arguments is loaded only then. */
  objects: KeyedArguments | undefined;
  /** Each of its arguments' terms was as in its keys when this was the count of changes. */
  readonly changes: number;
  hasRunAlone: boolean;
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
        // So that the next run finds it without the nodes before it.
        if (call.alias !== undefined && call.alias !== calls.savedAs)
          void this.#write(call, [(calls.savedAs = call.alias)], record!, false);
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
    const call = this.#callOf(node);
    if (call.membership === undefined) return true;
    if (!call.membership.begin()) return false;
    const { watch } = this.#context;
    call.objects ??= this.#terms.keyedArguments(node);
    const isAsKeyed = call.changes === watch.changes || this.#keyOf(node).key === call.key;
    if (!isAsKeyed || (call.objects !== undefined && !watch.begin(call.objects))) this.#giveUp(call);
    return true;
  }

  ranAlone(node: number): void {
    const call = this.#calls.get(node);
    if (call !== undefined) call.hasRunAlone = true;
  }

  takeMiss(node: number): CacheMiss | undefined {
    const call = this.#calls.get(node);
    if (call === undefined || call.miss === null) return undefined;
    const miss = call.miss ?? { cause: call.key ? 'no entry' : 'not cacheable', arguments: [], changed: [] };
    call.miss = null;
    return miss;
  }

  /** The value may change as soon as this returns. `isCopy`: it has come from a worker. */
  save(node: number, value: unknown, isCopy: boolean): void {
    const { cache, codec, lastCalls, watch } = this.#context;
    const call = this.#calls.get(node);
    if (call?.membership === undefined) return;
    const { membership, alias, objects } = call;
    if (objects !== undefined && !watch.end(objects, call.hasRunAlone)) return this.#giveUp(call);
    let encoded: EncodedValue;
    try {
      encoded = codec.encodeValue(value);
    } catch (error) {
      if (!(error instanceof Unstorable)) throw error;
      if (this.#terms.has(node)) this.#terms.forget(node);
      membership.share(undefined);
      return cache.refuse(call, 'its value', error);
    }
    this.#terms.learnEncoded(node, value, encoded, isCopy);
    membership.share(encoded);
    membership.calls.savedAs = alias;
    const writing = this.#write(call, alias === undefined ? [call.key!] : [call.key!, alias], encoded, true);
    if (call.digests !== undefined) lastCalls.record({ view: call.view, node }, call.digests);
    recordCode(this.#context, node);
    if (writing === undefined) return;
    // An equal call that comes before the store has the value gets it from the set.
    this.#calls.delete(node);
    void writing.then(() => membership.leave());
  }

  interrupt(node: number, failure: { readonly error: unknown } | undefined): void {
    const call = this.#calls.get(node);
    if (call?.membership === undefined) return;
    const isAsKeyed = call.objects === undefined || this.#context.watch.end(call.objects, failure === undefined);
    // Those that waited have not had their time, and one after another they would take many times as long.
    if (failure?.error instanceof DagwrightError && failure.error.code === 'TIMEOUT') call.membership.stopSharing();
    call.membership.end(isAsKeyed ? failure : undefined);
  }

  release(node: number): void {
    this.interrupt(node, undefined);
    this.#calls.get(node)?.membership?.leave();
    this.#calls.delete(node);
  }

  #write({ view, node }: Call, all: string[], record: CacheRecord, isNew: boolean): PromiseLike<unknown> | undefined {
    const { cache, watch } = this.#context;
    // Something upstream may have been made from a value that had changed.
    const keys =
      this.#terms.areStable || !this.#usesKeys(node) ? all : all.filter((key) => key !== this.#deepKeys.known(node));
    const writing = cache.save({ view, node }, keys, record, isNew);
    watch.cached(() => cache.erase({ view, node }, keys, writing));
    return writing;
  }

  #giveUp(call: Call): void {
    this.#terms.forget(call.node);
    call.membership!.leave();
    call.membership = undefined;
    this.#context.cache.refuseChanged(call);
  }

  #callOf(node: number): Call {
    let call = this.#calls.get(node);
    if (call === undefined) this.#calls.set(node, (call = this.#open(node)));
    return call;
  }

  #open(node: number): Call {
    const { view, callTable, watch } = this.#context;
    const { key, alias, digests } = this.#keyOf(node);
    const timeout = view.timeout(node);
    return {
      view,
      node,
      key,
      alias,
      // Nobody waits for longer than its own timeout allows, or fails sooner.
      membership: key === undefined ? undefined : callTable.join(timeout === Infinity ? key : `${key} ${timeout}`),
      digests,
      objects: undefined,
      changes: watch.changes,
      hasRunAlone: false,
      hasAskedStore: false,
      miss: undefined,
    };
  }

  #keyOf(node: number): Pick<Call, 'key' | 'alias' | 'digests'> {
    const context = this.#context;
    const { view } = context;
    const sources: number[] = [];
    for (let edge = view.edgeStart[node], end = view.argumentEnd(node); edge < end; edge++)
      sources.push(view.edges[edge]);
    const deepKey = (this.#terms.areStable && this.#deepKeys.known(node)) || undefined;
    const args = sources.every((source) => this.#terms.has(source)) ? this.#argumentTexts(node) : undefined;
    const isDeepToo = deepKey !== undefined && !this.#usesKeys(node);
    const key = args === undefined || isDeepToo ? deepKey : keyOfCall(context, node, args);
    const digests =
      args && digestCall(codeOf(view.task(node)!, context.codec), args, sources.map(this.#spelling.ofNode));
    return { key, alias: key === deepKey ? undefined : deepKey, digests };
  }

  /** Whether its deep key is another than its call key. */
  #usesKeys(node: number): boolean {
    const { view } = this.#context;
    for (let edge = view.edgeStart[node], end = view.argumentEnd(node); edge < end; edge++)
      if (this.#deepKeys.standsAsKey(view.edges[edge])) return true;
    return false;
  }

  #argumentTexts(node: number): string[] | undefined {
    try {
      return argumentTexts(this.#context.view, node, this.#spelling);
    } catch (error) {
      if (error instanceof Unstorable) return undefined;
      throw error;
    }
  }
}
