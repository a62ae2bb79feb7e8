import { andThen, type Awaitable } from '../../../base/awaitable.js';
import { DagwrightError } from '../../../base/dagwright-error.js';
import { quote } from '../../../base/describe.js';
import { CONDITION, OUTPUT } from '../../../program/program.js';
import { sizeOf } from '../../../values/size-of.js';
import type { JobJournal } from '../jobs/job-journal.js';
import type { DeepKeys } from '../keys/deep-keys.js';
import type { Keys } from '../keys/key-memo.js';
import type { NodeTerms } from '../keys/node-terms.js';
import { all, perform, settled, type Steps } from '../steps.js';
import { StoredValue } from '../stored-value.js';
import type { CacheRecord } from './cache.js';
import type { CacheContext } from './cached-calls.js';
import { Format1 } from './format-1.js';

export type Hit = { readonly value: unknown } | undefined;

export interface HitContext extends CacheContext {
  readonly job: JobJournal | undefined;
}

/**
 * A hit that is not loaded may prove damaged when it is, and then its node must run. So small values of impure nodes
 * are kept for the whole run, and a hit that depends on a larger one is loaded at once.
 */
const LARGEST_KEPT = 1024;

/** Finds one frame's nodes in the cache, and loads their values no sooner than it must. */
export class Hits {
  readonly #context: HitContext;
  readonly #terms: NodeTerms;
  readonly #keys: DeepKeys;
  readonly #format1: Format1;
  /** With no controls, every node that has an early key is one too. */
  readonly #reproducible = new Set<number>();
  readonly #kept = new Map<number, Hit>();

  constructor(context: HitContext, terms: NodeTerms, keys: DeepKeys, oldKeys: Keys) {
    this.#context = context;
    this.#terms = terms;
    this.#keys = keys;
    this.#format1 = new Format1(context, context.cache, terms, keys, oldKeys);
  }

  /** Whether the engine itself needs the node's value. */
  isRead(node: number): boolean {
    return (this.#context.program.traits[node] & (OUTPUT | CONDITION)) !== 0;
  }

  /** Whether the node could run after all, should its value be lost. */
  canRun(node: number): boolean {
    const hasControls = this.#context.view.table.controls.length > 0;
    return (!hasControls && typeof this.#keys.early(node) === 'string') || this.#reproducible.has(node);
  }

  /** Works out `canRun` for a node that has its deep key. */
  assess(node: number): void {
    const { view } = this.#context;
    const isAtHand = (argument: number): boolean =>
      this.canRun(argument) || this.#kept.has(argument) || this.#terms.isInput(argument);
    const sources = view.edges.subarray(view.edgeStart[node], view.edgeStart[node + 1]);
    if (view.control(node) === undefined && sources.every(isAtHand)) this.#reproducible.add(node);
  }

  keepIfSmall(node: number, value: unknown): void {
    if (sizeOf(value) <= LARGEST_KEPT) this.#kept.set(node, { value });
  }

  isKept(node: number): boolean {
    return this.#kept.has(node);
  }

  kept(node: number): Hit {
    return this.canRun(node) ? this.lazily(node) : this.#kept.get(node);
  }

  /** Looks for nodes by their deep keys. */
  *search(nodes: readonly number[]): Steps<Hit[]> {
    if (nodes.length === 0) return [];
    const records = yield* this.recordsOf(nodes);
    return yield* all(nodes, (node, index) => records[index] && this.of(node, records[index]));
  }

  /** The same for a node whose users may yet prove to be hits, so that even its record is not needed. */
  *probe(node: number): Steps<Hit> {
    const { view, cache } = this.#context;
    const mayWait = !this.isRead(node) && this.canRun(node);
    if (mayWait && (yield* settled(cache.has({ view, node }, this.#keys.known(node)!)))) return this.lazily(node);
    return (yield* this.search([node]))[0];
  }

  *recordsOf(nodes: readonly number[]): Steps<(CacheRecord | undefined)[]> {
    const { view, cache } = this.#context;
    const records = yield* all(nodes, (node) => cache.find({ view, node }, this.#keys.known(node)!));
    const missed = nodes.filter((_, index) => records[index] === undefined);
    const old = missed.length === 0 ? [] : yield* this.#format1.find(missed);
    let next = 0;
    return records.map((record) => record ?? old[next++]);
  }

  /** Undefined if the value is needed now, and cannot be had. */
  of(node: number, record: CacheRecord): Awaitable<Hit> {
    if (record.bytes !== undefined || this.isRead(node) || !this.canRun(node)) return this.#load(node, record);
    this.#terms.learnTerm(node, record.term);
    return this.lazily(node, record);
  }

  lazily(node: number, known?: CacheRecord): Hit {
    const { view } = this.#context;
    const load = async (): Promise<unknown> => {
      const record = known ?? (await perform(this.recordsOf([node])))[0];
      const hit = record && (await this.#load(node, record));
      if (hit !== undefined) return hit.value;
      const message = `The cache lost the value of node ${quote(view.id(node))} during the run. Run again.`;
      throw new DagwrightError('STORE_FAILED', message);
    };
    return { value: new StoredValue(view.valueSize(node), load) };
  }

  #load(node: number, record: CacheRecord): Awaitable<Hit> {
    const { view, cache, job } = this.#context;
    return andThen(cache.load({ view, node }, record), (loaded) => {
      if (loaded === undefined) return undefined;
      this.#terms.learnEncoded(node, loaded.value, loaded.encoded, true);
      // What a job uses must outlive the cache.
      return andThen(job?.record(this.#context, node, loaded.value), () => loaded);
    });
  }
}
