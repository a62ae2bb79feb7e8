import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { GraphView } from '../../graph/graph-view.js';
import { isThenable, type Awaitable } from '../../base/awaitable.js';
import type { ValueSource } from '../../driver/value-requests.js';
import { RemoteValue } from '../../values/remote-value.js';
import { sizeOf } from '../../values/size-of.js';
import type { Cache } from './cache.js';
import type { JobJournal } from './job-journal.js';
import { NodeKeys, type KeyContext } from './node-keys.js';
import { andThen, orElse, perform, settled, type Steps } from './steps.js';
import { StoredValue } from './stored-value.js';

/** What stays the same for a whole run or stream. Each item of a stream has a RunStore of its own. */
export interface RunStoreContext extends KeyContext {
  readonly outputs: ReadonlySet<number>;
  /** The pure nodes that the outputs need, each after its arguments. */
  readonly pureNodes: Int32Array;
  readonly cache: Cache;
  readonly job: JobJournal | undefined;
}

type Hit = { readonly value: unknown } | undefined;

const UNWANTED = 0;
/** Something needs it, and the store has not been asked: before the run, or because its key is not yet known. */
const WANTED = 1;
const MUST_RUN = 2;
/** It is stored, or all its users are. */
const SPARED = 3;

/** How many questions are put to a store at once. */
const WAVE = 128;

/**
 * A hit that is not loaded may prove damaged when it is, and then its node must run. So small values of impure nodes
 * are kept for the whole run, and a hit that depends on a larger one is loaded at once.
 */
const LARGEST_KEPT = 1024;

/** Decides which nodes of one run need not run, and records those that do. */
export class RunStore implements ValueSource {
  readonly reused = new Map<number, unknown>();
  /** Also for the cache: a user in the same batch could change a value before it is encoded. */
  readonly durable = true;
  readonly #context: RunStoreContext;
  readonly #view: GraphView;
  readonly #inputs: ReadonlyMap<number, unknown>;
  readonly #keys: NodeKeys;
  readonly #states: Uint8Array;
  readonly #keyedLate: Uint8Array;
  readonly #canRun: Uint8Array;
  readonly #kept = new Map<number, Hit>();
  /** Hits that wait for their `lookUp`. */
  readonly #found = new Map<number, Hit>();

  constructor(context: RunStoreContext, inputs: ReadonlyMap<number, unknown>) {
    this.#context = context;
    this.#view = context.view;
    this.#inputs = inputs;
    this.#keys = new NodeKeys(context, inputs);
    this.#states = new Uint8Array(context.view.size);
    this.#keyedLate = new Uint8Array(context.view.size);
    this.#canRun = new Uint8Array(context.view.size);
  }

  /** Finds the keys that need no node to run, then walks back from the outputs and stops at each hit. */
  *prepare(): Steps<this> {
    for (const node of this.#context.pureNodes) {
      const key = this.#inputs.has(node) ? null : this.#keys.find(node);
      if (key === undefined) this.#keyedLate[node] = 1;
      else if (key !== null) this.#canRun[node] = 1;
      yield;
    }
    const { edgeStart, edges } = this.#view;
    const queue: number[] = [];
    for (const node of this.#context.outputs) this.#want(node, queue);
    for (let next = 0; next < queue.length;) {
      const wave = queue.slice(next, next + WAVE);
      next += wave.length;
      const hits = yield* all(wave, (node) => this.#findBeforeRun(node));
      wave.forEach((node, i) => {
        const hit = hits[i];
        if (hit !== undefined) this.reused.set(node, hit.value);
        else for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) this.#want(edges[edge], queue);
        this.#states[node] = hit !== undefined ? SPARED : this.looksUp(node) ? WANTED : MUST_RUN;
      });
    }
    return this;
  }

  looksUp(node: number): boolean {
    return this.#keyedLate[node] === 1;
  }

  lookUp(node: number, valueOf: (argument: number) => unknown): Awaitable<Hit> {
    return perform(this.#lookUp(node, valueOf));
  }

  canRun(node: number): boolean {
    return this.#canRun[node] === 1;
  }

  kept(node: number): Hit {
    if (this.#inputs.has(node)) return { value: this.#inputs.get(node) };
    return this.canRun(node) ? this.#lazily(node, this.#keys.known(node)!) : this.#kept.get(node);
  }

  saves(node: number): boolean {
    return this.#context.job !== undefined || this.looksUp(node) || Boolean(this.#keys.known(node));
  }

  save(node: number, value: unknown): Awaitable<void> {
    const { cache, job } = this.#context;
    const key = this.#keys.known(node);
    const recorded = job?.record(node, value);
    return key ? andThen(recorded, () => cache.save(node, key, value)) : recorded;
  }

  #want(node: number, queue: number[]): void {
    if (this.#states[node] !== UNWANTED || this.#inputs.has(node)) return;
    this.#states[node] = WANTED;
    queue.push(node);
  }

  #findBeforeRun(node: number): Awaitable<Hit> {
    const { job, outputs } = this.#context;
    if (job?.has(node) === true) {
      if (outputs.has(node)) return job.load(node);
      return { value: new StoredValue(this.#view.valueSize(node), async () => (await job.load(node)).value) };
    }
    const key = this.#keys.known(node);
    return key ? this.#findInCache(node, key) : undefined;
  }

  #findInCache(node: number, key: string): Awaitable<Hit> {
    const { cache, job, outputs } = this.#context;
    if (!outputs.has(node) && this.canRun(node)) {
      return andThen(cache.has(node, key), (has) => (has ? this.#lazily(node, key) : undefined));
    }
    // A job's outputs must outlive the cache.
    return andThen(cache.load(node, key), (hit) => hit && andThen(job?.record(node, hit.value), () => hit));
  }

  #lazily(node: number, key: string): Hit {
    const load = async (): Promise<unknown> => {
      const hit = await this.#context.cache.load(node, key);
      if (hit !== undefined) return hit.value;
      const message = `The cache lost the value of node ${quote(this.#view.id(node))} during the run. Run again.`;
      throw new DagwrightError('STORE_FAILED', message);
    };
    return { value: new StoredValue(this.#view.valueSize(node), load) };
  }

  *#lookUp(node: number, valueOf: (argument: number) => unknown): Steps<Hit> {
    const keys = this.#keys;
    for (let argument; (argument = keys.lacking(node)) >= 0; yield) {
      const value = valueOf(argument);
      // The engine knows what to do about a value that is lost, and will find that out when it runs the node.
      const here = value instanceof RemoteValue ? yield* settled(fetchQuietly(value)) : { value };
      if (here === undefined) return undefined;
      keys.learn(argument, here.value);
      if (sizeOf(here.value) <= LARGEST_KEPT) this.#kept.set(argument, here);
    }
    if (this.#states[node] === WANTED && this.#findLateKey(node)) yield* this.#decide(node);
    if (this.#states[node] !== SPARED) return undefined;
    const hit = this.#found.get(node);
    this.#found.delete(node);
    return hit ?? this.#lazily(node, keys.known(node)!);
  }

  /**
   * The walk of `prepare`, for keys that have only now become known: a node is spared if all its users are, and is
   * looked for in the cache only otherwise.
   */
  *#decide(root: number): Steps<void> {
    const { start, nodes } = this.#view.users;
    const states = this.#states;
    const path = [{ node: root, edge: start[root] }];
    for (; path.length > 0; yield) {
      const step = path[path.length - 1];
      const { node } = step;
      const isOutput = this.#context.outputs.has(node);
      const user = step.edge < start[node + 1] ? nodes[step.edge] : -1;
      if (states[node] !== WANTED) {
        path.pop();
      } else if (!isOutput && user < 0) {
        states[node] = SPARED;
      } else if (!isOutput && (states[user] === UNWANTED || states[user] === SPARED)) {
        step.edge++;
      } else if (!isOutput && states[user] === WANTED && this.#findLateKey(user)) {
        path.push({ node: user, edge: start[user] });
      } else {
        const hit = yield* settled(this.#findInCache(node, this.#keys.known(node)!));
        // Another walk may have come by meanwhile, and others rely on what it decided.
        if (states[node] !== WANTED) continue;
        states[node] = hit === undefined ? MUST_RUN : SPARED;
        if (hit !== undefined) this.#found.set(node, hit);
      }
    }
  }

  /** Whether the node has a key by now. */
  #findLateKey(node: number): boolean {
    if (!this.#keys.find(node)) return false;
    const { edgeStart, edges } = this.#view;
    const isAtHand = (argument: number): boolean =>
      this.canRun(argument) || this.#kept.has(argument) || this.#inputs.has(argument);
    if (edges.subarray(edgeStart[node], edgeStart[node + 1]).every(isAtHand)) this.#canRun[node] = 1;
    return true;
  }
}

/** Asks about every node without waiting for the answers in between. */
function* all(nodes: readonly number[], ask: (node: number) => Awaitable<Hit>): Steps<Hit[]> {
  const answers: Awaitable<Hit>[] = [];
  const failures: unknown[] = [];
  const keepFailure = (error: unknown): undefined => void failures.push(error);
  for (const node of nodes) {
    answers.push(orElse(() => ask(node), keepFailure));
    if (failures.length > 0) break;
    yield;
  }
  const hits = answers.some(isThenable)
    ? yield* settled(Promise.all(answers as PromiseLike<Hit>[]))
    : (answers as Hit[]);
  if (failures.length > 0) throw failures[0];
  return hits;
}

function fetchQuietly(value: RemoteValue): Promise<Hit> {
  return value.fetch().then(
    (fetched) => ({ value: fetched }),
    () => undefined,
  );
}
