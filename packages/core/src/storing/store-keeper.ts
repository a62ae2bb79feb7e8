import { DagwrightError } from '../errors/dagwright-error.js';
import { quote } from '../errors/describe.js';
import type { GraphView } from '../graph/graph-view.js';
import { isThenable, type Awaitable } from '../plugins/awaitable.js';
import type { Keeper } from '../scheduler/keeper.js';
import { RemoteValue } from '../values/remote-value.js';
import type { Cache } from './cache.js';
import type { JobJournal } from './job-journal.js';
import { NodeKeys, type Keying } from './node-keys.js';
import { andThen, orElse, perform, settled, type Steps } from './steps.js';
import { StoredValue } from './stored-value.js';

/** What all the keepers of one run or stream have in common. */
export interface Keeping extends Keying {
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

/** Decides which nodes of one run need not run, and records those that do. */
export class StoreKeeper implements Keeper {
  readonly reused = new Map<number, unknown>();
  /** Also for the cache: a user in the same batch could change a value before it is encoded. */
  readonly durable = true;
  readonly #keeping: Keeping;
  readonly #view: GraphView;
  readonly #inputs: ReadonlyMap<number, unknown>;
  readonly #keys: NodeKeys;
  readonly #states: Uint8Array;
  readonly #keyedLate: Uint8Array;

  constructor(keeping: Keeping, inputs: ReadonlyMap<number, unknown>) {
    this.#keeping = keeping;
    this.#view = keeping.view;
    this.#inputs = inputs;
    this.#keys = new NodeKeys(keeping, inputs);
    this.#states = new Uint8Array(keeping.view.size);
    this.#keyedLate = new Uint8Array(keeping.view.size);
  }

  /** Finds the keys that need no node to run, then walks back from the outputs and stops at each hit. */
  *prepare(): Steps<this> {
    for (const node of this.#keeping.pureNodes) {
      if (!this.#inputs.has(node) && this.#keys.find(node) === undefined) this.#keyedLate[node] = 1;
      yield;
    }
    const { edgeStart, edges } = this.#view;
    const queue: number[] = [];
    for (const node of this.#keeping.outputs) this.#want(node, queue);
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

  saves(node: number): boolean {
    return this.#keeping.job !== undefined || this.looksUp(node) || Boolean(this.#keys.known(node));
  }

  save(node: number, value: unknown): Awaitable<void> {
    const { cache, job } = this.#keeping;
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
    const { job, outputs } = this.#keeping;
    if (job?.has(node) === true) {
      if (outputs.has(node)) return job.load(node);
      return { value: new StoredValue(this.#view.valueSize(node), async () => (await job.load(node)).value) };
    }
    const key = this.#keys.known(node);
    return key ? this.#findInCache(node, key) : undefined;
  }

  #findInCache(node: number, key: string): Awaitable<Hit> {
    const { cache, job, outputs } = this.#keeping;
    if (!outputs.has(node)) return andThen(cache.has(node, key), (has) => (has ? this.#lazily(node, key) : undefined));
    // A job's outputs must outlive the cache.
    return andThen(cache.load(node, key), (hit) => hit && andThen(job?.record(node, hit.value), () => hit));
  }

  #lazily(node: number, key: string): Hit {
    const load = async (): Promise<unknown> => {
      const hit = await this.#keeping.cache.load(node, key);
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
    }
    const key = keys.find(node);
    if (!key || this.#states[node] === MUST_RUN) return undefined;
    if (this.#states[node] === SPARED && !this.#keeping.outputs.has(node)) return this.#lazily(node, key);
    const hit = yield* settled(this.#findInCache(node, key));
    if (hit !== undefined) return hit;
    return (yield* this.#usersAreSpared(node)) ? this.#lazily(node, key) : undefined;
  }

  /**
   * Whether nothing needs a node that missed, because every way from it to an output meets a hit. This is the walk of
   * `prepare` for keys that have only now become known. A large value may well be gone while its digest is kept.
   */
  *#usersAreSpared(root: number): Steps<boolean> {
    const { cache, outputs } = this.#keeping;
    const { start, nodes } = this.#view.users;
    const states = this.#states;
    const path = [{ node: root, edge: start[root] }];
    while (path.length > 0) {
      const step = path[path.length - 1];
      if (outputs.has(step.node)) break;
      if (step.edge === start[step.node + 1]) {
        states[path.pop()!.node] = SPARED;
        continue;
      }
      const user = nodes[step.edge++];
      if (states[user] === UNWANTED || states[user] === SPARED) continue;
      const key = states[user] === WANTED ? this.#keys.find(user) : undefined;
      if (!key) break;
      if (yield* settled(cache.has(user, key))) states[user] = SPARED;
      else path.push({ node: user, edge: start[user] });
    }
    for (const { node } of path) states[node] = MUST_RUN;
    return path.length === 0;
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
