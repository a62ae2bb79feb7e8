import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { GraphView } from '../../graph/graph-view.js';
import { andThen, isThenable, orElse, type Awaitable } from '../../base/awaitable.js';
import type { Store } from '../../plugins/store.js';
import type { Codec } from './encoding/codec.js';
import { Unstorable } from './encoding/write-value.js';
import { storeFailure } from './store-failure.js';

/** Writes go on behind the run, until this much is under way. */
const MOST_WRITES = 256;
const MOST_BYTES = 32 << 20;
const REST_MILLISECONDS = 30_000;

/** For each store, the tasks that have been said not to be cached. Once is enough. */
const refusedTasks = new WeakMap<Store, Set<string>>();

/** When a best-effort store that failed is next asked. Waiting for a dead server in every run would stall them all. */
const restsUntil = new WeakMap<Store, number>();

/** A store's cache in terms of values, for one run or stream. */
export class Cache {
  readonly #store: Store;
  readonly #codec: Codec;
  readonly #warn: (error: DagwrightError) => void;
  readonly #writes = new Set<PromiseLike<void>>();
  #bytesUnderWay = 0;
  #failure: DagwrightError | undefined;

  constructor(store: Store, codec: Codec, warn: (error: DagwrightError) => void) {
    this.#store = store;
    this.#codec = codec;
    this.#warn = warn;
  }

  has(view: GraphView, node: number, key: string): Awaitable<boolean> {
    return this.#ask(view, node, 'look up', () => this.#store.has(key), false);
  }

  load(view: GraphView, node: number, key: string): Awaitable<{ readonly value: unknown } | undefined> {
    const answer = this.#ask(view, node, 'read', () => this.#store.get(key), undefined);
    return andThen(answer, (entry) => {
      const decoded = entry && this.#codec.decode(key, entry);
      return typeof decoded === 'object' ? decoded : undefined;
    });
  }

  /** The value may change as soon as this returns. */
  save(view: GraphView, node: number, key: string, value: unknown): Awaitable<void> {
    if (this.#failure !== undefined) throw this.#failure;
    let entry: Uint8Array;
    try {
      entry = this.#codec.encode(key, value);
    } catch (error) {
      if (!(error instanceof Unstorable)) throw error;
      return this.refuse(view, node, 'its value', error);
    }
    const answer = this.#ask(view, node, 'write', () => this.#store.set(key, entry), undefined);
    return isThenable(answer) ? this.#follow(answer, entry.length) : undefined;
  }

  /** Warns that a node is not cached. `where` holds the part at fault. */
  refuse(view: GraphView, node: number, where: string, reason: Unstorable): void {
    const { name } = view.task(node)!;
    const refused = refusedTasks.get(this.#store) ?? new Set();
    if (refused.has(name)) return;
    refusedTasks.set(this.#store, refused.add(name));
    const message =
      `Node ${quote(view.id(node))} is not cached, because of ${reason.message} in ${where}. ` +
      `Use plain data there, or do not declare task ${quote(name)} pure.`;
    this.#warn(new DagwrightError('NOT_CLONEABLE', message));
  }

  async close(): Promise<void> {
    await Promise.all(this.#writes);
    if (this.#failure !== undefined) throw this.#failure;
  }

  #follow(answer: PromiseLike<unknown>, bytes: number): Awaitable<void> {
    const end = (failure?: DagwrightError): void => {
      this.#writes.delete(write);
      this.#bytesUnderWay -= bytes;
      this.#failure ??= failure;
    };
    const write = answer.then(() => end(), end);
    this.#writes.add(write);
    this.#bytesUnderWay += bytes;
    return this.#writes.size > MOST_WRITES || this.#bytesUnderWay > MOST_BYTES ? write : undefined;
  }

  #ask<Answer>(
    view: GraphView,
    node: number,
    verb: string,
    ask: () => Awaitable<Answer>,
    miss: Answer,
  ): Awaitable<Answer> {
    if (this.#isResting) return miss;
    return orElse(ask, (cause) => {
      const failure = storeFailure(`${verb} the value of node ${quote(view.id(node))}`, cause);
      if (this.#store.bestEffort !== true) throw failure;
      if (!this.#isResting) this.#warn(failure);
      restsUntil.set(this.#store, performance.now() + REST_MILLISECONDS);
      return miss;
    });
  }

  get #isResting(): boolean {
    return restsUntil.has(this.#store) && performance.now() < restsUntil.get(this.#store)!;
  }
}
