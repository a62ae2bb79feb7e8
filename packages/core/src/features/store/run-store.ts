import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { GraphView } from '../../graph/graph-view.js';
import { andThen, isThenable, orElse, type Awaitable } from '../../base/awaitable.js';
import type { ValueSource } from '../../driver/value-requests.js';
import { CONDITION, SHIELDED } from '../../program/program.js';
import { RemoteValue } from '../../values/remote-value.js';
import { sizeOf } from '../../values/size-of.js';
import type { Cache } from './cache.js';
import type { JobJournal } from './job-journal.js';
import { NodeKeys, type KeyContext } from './node-keys.js';
import { perform, settled, type Steps } from './steps.js';
import { StoredValue } from './stored-value.js';

/** What stays the same for a graph. Each item of a stream, and each child, has a RunStore of its own. */
export interface RunStoreContext extends KeyContext {
  readonly outputs: ReadonlySet<number>;
  /** Those of its program. */
  readonly traits: Uint8Array;
  /** The pure nodes that the outputs need and that are not transient, each after its arguments. */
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
export class RunStore implements Omit<ValueSource, 'below' | 'acceptValue'> {
  readonly reused = new Map<number, unknown>();
  readonly due = new Set<number>();
  /** Also for the cache: a user in the same batch could change a value before it is encoded. */
  readonly durable: boolean;
  readonly #context: RunStoreContext;
  readonly #view: GraphView;
  readonly #inputs: ReadonlyMap<number, unknown>;
  readonly #keys: NodeKeys;
  readonly #states: Uint8Array;
  readonly #keyedLate: Uint8Array;
  readonly #canRun: Uint8Array;
  readonly #kept = new Map<number, Hit>();
  /** Expansions whose values have turned out to hold those of transient nodes. */
  readonly #holdTransient = new Set<number>();
  /** Hits that wait for their `lookUp`. */
  readonly #found = new Map<number, Hit>();

  constructor(context: RunStoreContext, inputs: ReadonlyMap<number, unknown>) {
    this.#context = context;
    this.durable = context.job !== undefined || context.pureNodes.length > 0;
    this.#view = context.view;
    this.#inputs = inputs;
    this.#keys = new NodeKeys(context, inputs);
    this.#states = new Uint8Array(context.view.size);
    this.#keyedLate = new Uint8Array(context.view.size);
    this.#canRun = new Uint8Array(context.view.size);
  }

  /** Finds the keys that need no node to run, then walks back from the outputs and stops at each hit. */
  *prepare(): Steps<this> {
    const view = this.#view;
    const hasControls = view.table.controls.length > 0;
    for (const node of this.#context.pureNodes) {
      const key = this.#inputs.has(node) ? null : this.#keys.find(node);
      // A hit must not let a node go ahead of its `after`, nor stand for one whose `when` is falsy.
      if (key === undefined || (key !== null && hasControls && this.#followsControl(node))) this.#keyedLate[node] = 1;
      else if (key !== null && (!hasControls || this.#isReproducible(node))) this.#canRun[node] = 1;
      yield;
    }
    let queue: number[] = [];
    for (const node of this.#context.outputs) this.#want(node, queue);
    do yield* this.#walk(queue);
    while (hasControls && this.#repeatCleanUp((queue = [])));
    return this;
  }

  /**
   * An `always` node that has run must do so again if a node that it follows does. One that followed a failure is not
   * recorded, though its users may be, and those must not spare it. Says whether there is more to look at.
   */
  #repeatCleanUp(queue: number[]): boolean {
    const view = this.#view;
    const { job, traits } = this.#context;
    const { edgeStart, edges } = view;
    const states = this.#states;
    const { size } = this.due;
    const runs = (node: number): boolean => states[node] === WANTED || states[node] === MUST_RUN;
    for (let node = 0; node < view.size; node++) {
      if ((traits[node] & SHIELDED) === 0 || view.control(node)?.always !== true || runs(node)) continue;
      if (job === undefined && states[node] === UNWANTED) continue;
      const before = edges.subarray(edgeStart[node], edgeStart[node + 1]);
      const isUnrecorded = states[node] === UNWANTED && !job!.has(this.#context, node);
      if (before.some(runs) || (isUnrecorded && !this.isTransient(node))) {
        this.reused.delete(node);
        this.due.add(node);
        states[node] = this.looksUp(node) ? WANTED : MUST_RUN;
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
  }

  isTransient(node: number): boolean {
    const view = this.#view;
    return view.isTransient(node) || (this.#holdTransient.size > 0 && this.#holdTransient.has(view.holderOf(node)));
  }

  markTransient(expansion: number): void {
    this.#holdTransient.add(expansion);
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
    if (this.isTransient(node)) return false;
    return this.#context.job !== undefined || this.looksUp(node) || Boolean(this.#keys.known(node));
  }

  save(node: number, value: unknown, isOwn: boolean): Awaitable<void> {
    const { cache, job } = this.#context;
    const key = this.#keys.known(node);
    const recorded = job?.record(this.#context, node, value);
    return key && isOwn ? andThen(recorded, () => cache.save(this.#view, node, key, value)) : recorded;
  }

  #want(node: number, queue: number[]): void {
    if (this.#states[node] !== UNWANTED || this.#inputs.has(node)) return;
    this.#states[node] = WANTED;
    queue.push(node);
  }

  #findBeforeRun(node: number): Awaitable<Hit> {
    const { job } = this.#context;
    if (job?.has(this.#context, node) === true) {
      if (this.#isRead(node)) return job.load(this.#context, node);
      return {
        value: new StoredValue(this.#view.valueSize(node), async () => (await job.load(this.#context, node)).value),
      };
    }
    const key = this.#keys.known(node);
    return key && !this.looksUp(node) ? this.#findInCache(node, key) : undefined;
  }

  /** Whether the node has a control, or uses a node that waits for one, which its hit would spare. */
  #followsControl(node: number): boolean {
    const { edgeStart, edges } = this.#view;
    if (this.#view.control(node) !== undefined) return true;
    return edges.subarray(edgeStart[node], edgeStart[node + 1]).some((argument) => this.looksUp(argument));
  }

  /** Whether the engine itself needs the node's value. */
  #isRead(node: number): boolean {
    return this.#context.outputs.has(node) || (this.#context.traits[node] & CONDITION) !== 0;
  }

  #findInCache(node: number, key: string): Awaitable<Hit> {
    const { cache, job } = this.#context;
    if (!this.#isRead(node) && this.canRun(node)) {
      return andThen(cache.has(this.#view, node, key), (has) => (has ? this.#lazily(node, key) : undefined));
    }
    // A job's outputs must outlive the cache.
    return andThen(
      cache.load(this.#view, node, key),
      (hit) => hit && andThen(job?.record(this.#context, node, hit.value), () => hit),
    );
  }

  #lazily(node: number, key: string): Hit {
    const load = async (): Promise<unknown> => {
      const hit = await this.#context.cache.load(this.#view, node, key);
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
      } else if (!isOutput && states[user] === WANTED && !this.#view.control(user) && this.#findLateKey(user)) {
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
    if (this.#isReproducible(node)) this.#canRun[node] = 1;
    return true;
  }

  #isReproducible(node: number): boolean {
    if (this.#view.control(node) !== undefined) return false;
    const { edgeStart, edges } = this.#view;
    const isAtHand = (argument: number): boolean =>
      this.canRun(argument) || this.#kept.has(argument) || this.#inputs.has(argument);
    return edges.subarray(edgeStart[node], edgeStart[node + 1]).every(isAtHand);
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
