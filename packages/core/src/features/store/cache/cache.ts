/*
 * Under each of its keys a call has a record: the term of its value, and the value itself if that is small. A larger value
 * has an entry of its own, under its hash. So a key can be made from a hit without loading it.
 *
 *   the body of a record := term exactTerm bytes      (`exactTerm` or `bytes` is empty)
 *   the body of a value  := bytes
 */
import { DagwrightError, type ErrorCode } from '../../../base/dagwright-error.js';
import { quote } from '../../../base/describe.js';
import type { GraphView } from '../../../graph/graph-view.js';
import { andThen, isThenable, orElse, type Awaitable } from '../../../base/awaitable.js';
import type { Store } from '../../../plugins/store.js';
import type { ByteReader } from '../encoding/byte-reader.js';
import type { ByteWriter } from '../encoding/byte-writer.js';
import { FORMAT_VERSION, isDecoded, type Codec, type EncodedValue, type Terms } from '../encoding/codec.js';
import { readValue } from '../encoding/read-value.js';
import type { Unstorable } from '../encoding/write-value.js';
import { storeFailure } from '../store-failure.js';

const LARGEST_IN_RECORD = 1024;
/** Writes go on behind the run, until this much is under way. */
const MOST_WRITES = 512;
const MOST_BYTES = 32 << 20;
const REST_MILLISECONDS = 30_000;

/** What the cache knows of a call's value. */
export interface CacheRecord extends Terms {
  /** As in an EncodedValue. Undefined if they have yet to be loaded. */
  readonly bytes: Uint8Array | undefined;
}

export interface Loaded {
  readonly value: unknown;
  readonly encoded: EncodedValue;
}

/** The node that a question to the store is for, which an error names. */
export interface GraphNode {
  readonly view: GraphView;
  readonly node: number;
}

/** For each store, the tasks that have been said not to be cached. Once is enough. */
const refusedTasks = new WeakMap<Store, Set<string>>();

/** When a best-effort store that failed is next asked. Waiting for a dead server in every run would stall them all. */
const restsUntil = new WeakMap<Store, number>();

/** A store's cache in terms of values, for one run or stream. */
export class Cache {
  readonly store: Store;
  readonly #codec: Codec;
  readonly #warn: (error: DagwrightError) => void;
  readonly #writes = new Set<PromiseLike<void>>();
  #lastWrite: PromiseLike<void> | undefined;
  #bytesUnderWay = 0;
  #failure: DagwrightError | undefined;

  constructor(store: Store, codec: Codec, warn: (error: DagwrightError) => void) {
    this.store = store;
    this.#codec = codec;
    this.#warn = warn;
  }

  has(subject: GraphNode, key: string): Awaitable<boolean | undefined> {
    return this.#ask(subject, 'look up', () => this.store.has(key));
  }

  find(subject: GraphNode, key: string): Awaitable<CacheRecord | undefined> {
    return this.#getBody(subject, key, readRecord);
  }

  /** Undefined if the value is lost or damaged. */
  load(subject: GraphNode, record: CacheRecord): Awaitable<Loaded | undefined> {
    const { term, exactTerm } = record;
    const decode = (bytes: Uint8Array): Loaded | undefined => {
      const decoded = this.#codec.decodeValue(bytes);
      return decoded && { value: decoded.value, encoded: { term, exactTerm, bytes } };
    };
    if (record.bytes !== undefined) return decode(record.bytes);
    const found = this.#getBody(subject, keyOfValue(record), (reader) => reader.bytes());
    return andThen(found, (bytes) => bytes && decode(bytes));
  }

  /** Writes a record under each key. `isNew`: the cache lacks the value too. What it gives never rejects. */
  save(
    subject: GraphNode,
    keys: readonly string[],
    record: CacheRecord,
    isNew: boolean,
  ): PromiseLike<unknown> | undefined {
    const { term, exactTerm, bytes } = record;
    const isApart = bytes === undefined || bytes.length > LARGEST_IN_RECORD;
    const writes =
      isApart && isNew ? [this.#setBody(subject, keyOfValue(record), (writer) => writer.bytes(bytes!))] : [];
    const writeRecord = (writer: ByteWriter): void => {
      writer.text(term);
      writer.text(isApart ? exactTerm : '');
      if (isApart) writer.count(0);
      else writer.bytes(bytes);
    };
    for (const key of keys) writes.push(this.#setBody(subject, key, writeRecord));
    return writes.some(isThenable) ? Promise.all(writes as PromiseLike<void>[]) : undefined;
  }

  /** For an entry that is a value and no record. */
  read(subject: GraphNode, key: string, version?: number): Awaitable<{ readonly value: unknown } | undefined> {
    return this.#getBody(subject, key, (reader) => ({ value: readValue(reader) }), version);
  }

  write(subject: GraphNode, key: string, value: unknown): void {
    void this.#set(subject, key, this.#codec.encode(key, value));
  }

  writeIfAbsent(subject: GraphNode, key: string, value: unknown): void {
    const write = andThen(this.has(subject, key), (has) =>
      has === false ? this.#set(subject, key, this.#codec.encode(key, value)) : undefined,
    );
    if (isThenable(write)) void this.#follow(write, 0);
  }

  /** What a writer must wait for, if too much is under way. */
  get backlog(): Awaitable<void> {
    return this.#writes.size > MOST_WRITES || this.#bytesUnderWay > MOST_BYTES ? this.#lastWrite : undefined;
  }

  /** Spoils the records under these keys, once `writing` has put them there. */
  erase(subject: GraphNode, keys: readonly string[], writing: PromiseLike<unknown> | undefined): void {
    const erase = (): unknown => Promise.all(keys.map(async (key) => this.#set(subject, key, new Uint8Array())));
    void this.#follow(Promise.resolve(writing).then(erase), 0);
  }

  /** Warns that a node is not cached. `where` holds the part at fault. */
  refuse(subject: GraphNode, where: string, reason: Unstorable): void {
    const advice = `because of ${reason.message} in ${where}. Use plain data or registerClass() there`;
    this.#warnOnce(subject, 'NOT_CLONEABLE', advice);
  }

  refuseChanged(subject: GraphNode): void {
    const advice =
      'because an argument was written to while the node waited or ran. ' +
      'Copy an object that a source reuses or that a task changes';
    this.#warnOnce(subject, 'INVALID_ARGUMENT', advice);
  }

  async close(): Promise<void> {
    await Promise.all(this.#writes);
    if (this.#failure !== undefined) throw this.#failure;
  }

  #warnOnce({ view, node }: GraphNode, code: ErrorCode, advice: string): void {
    const { name } = view.task(node)!;
    const refused = refusedTasks.get(this.store) ?? new Set();
    if (refused.has(code + name)) return;
    refusedTasks.set(this.store, refused.add(code + name));
    const message = `Node ${quote(view.id(node))} is not cached, ${advice}, or do not declare task ${quote(name)} pure.`;
    this.#warn(new DagwrightError(code, message));
  }

  #getBody<Body>(
    subject: GraphNode,
    key: string,
    readBody: (reader: ByteReader) => Body,
    version = FORMAT_VERSION,
  ): Awaitable<Body | undefined> {
    const answer = this.#ask(subject, 'read', () => this.store.get(key));
    return andThen(answer, (entry) => {
      const decoded = entry?.[0] === version ? this.#codec.decodeWith(key, entry, readBody) : undefined;
      return isDecoded(decoded) ? decoded.value : undefined;
    });
  }

  #setBody(subject: GraphNode, key: string, writeBody: (writer: ByteWriter) => void): PromiseLike<void> | undefined {
    return this.#set(subject, key, this.#codec.encodeWith(key, writeBody));
  }

  #set(subject: GraphNode, key: string, entry: Uint8Array): PromiseLike<void> | undefined {
    if (this.#failure !== undefined) throw this.#failure;
    const answer = this.#ask(subject, 'write', () => this.store.set(key, entry));
    return isThenable(answer) ? this.#follow(answer, entry.length) : undefined;
  }

  #follow(answer: PromiseLike<unknown>, length: number): PromiseLike<void> {
    const end = (failure?: DagwrightError): void => {
      this.#writes.delete(write);
      this.#bytesUnderWay -= length;
      this.#failure ??= failure;
    };
    const write = (this.#lastWrite = answer.then(() => end(), end));
    this.#writes.add(write);
    this.#bytesUnderWay += length;
    return write;
  }

  #ask<Answer>({ view, node }: GraphNode, verb: string, ask: () => Awaitable<Answer>): Awaitable<Answer | undefined> {
    if (this.#isResting) return undefined;
    return orElse<Answer | undefined>(ask, (cause) => {
      const failure = storeFailure(`${verb} the value of node ${quote(view.id(node))}`, cause);
      if (this.store.bestEffort !== true) throw failure;
      if (!this.#isResting) this.#warn(failure);
      restsUntil.set(this.store, performance.now() + REST_MILLISECONDS);
      return undefined;
    });
  }

  get #isResting(): boolean {
    return this.store.bestEffort === true && performance.now() < (restsUntil.get(this.store) ?? -Infinity);
  }
}

function keyOfValue({ exactTerm }: CacheRecord): string {
  return exactTerm.slice(1);
}

function readRecord(reader: ByteReader): CacheRecord {
  const [term, hash, bytes] = [reader.text(), reader.text(), reader.bytes()];
  return hash === '' ? { term, exactTerm: term, bytes } : { term, exactTerm: hash, bytes: undefined };
}
