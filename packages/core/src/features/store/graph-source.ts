import type { DagwrightError } from '../../base/dagwright-error.js';
import type { ExpansionCall, ValueSource } from '../../driver/value-requests.js';
import type { ChildProgram } from '../../program/child-programs.js';
import type { Program } from '../../program/program.js';
import { returnedNodes } from './jobs/job-identity.js';
import { holdsAny, transientAmong } from './jobs/transient-values.js';
import { findCachedNodes, type CachedNodes } from './keys/cached-nodes.js';
import { Constants } from './keys/constants.js';
import { blankKeys } from './keys/key-memo.js';
import { NodeTerms } from './keys/node-terms.js';
import { isCostly, KeyedValue } from './keys/value-watch.js';
import { RunStore, type FrameStart, type RunStoreContext } from './run-store.js';
import { perform, type Steps } from './steps.js';

/** An expansion, as the child that gives it its value knows it. */
interface Receiver {
  readonly source: GraphSource;
  readonly node: number;
}

/** What a child in a job takes over from the call of its expansion. */
interface Origin {
  readonly attempt: number;
  readonly receiver: Receiver;
  readonly keyed: Map<unknown, KeyedValue>;
  readonly transient: ReadonlySet<unknown> | undefined;
}

/** For the programs of top frames. That of a child runs once. */
const cachedNodes = new WeakMap<Program, CachedNodes>();

/** `keyed` is for a child: the large values that it shares with other graphs. */
export function contextOf(
  program: Program,
  shared: Omit<RunStoreContext, 'program' | 'view' | 'cached' | 'constants'>,
  keyed?: Map<unknown, KeyedValue>,
): RunStoreContext {
  const { hasCache } = shared;
  const cached = (hasCache ? cachedNodes.get(program) : undefined) ?? findCachedNodes(program, hasCache);
  if (hasCache && keyed === undefined) cachedNodes.set(program, cached);
  const constants = new Constants(shared.codec, shared.watch, keyed);
  return { ...shared, program, view: program.view, cached, constants };
}

/** The store of one graph, which also makes those of its expansions' children. */
export class GraphSource extends RunStore implements ValueSource {
  readonly #context: RunStoreContext;
  /** By node, for large values that expansions hand down. */
  #handedDown: Map<number, KeyedValue> | undefined;
  // For a child in a job: who gets its value, the nodes that it returns, and the transient values that it was built from.
  #receiver: Receiver | undefined;
  #results: ReadonlySet<number> | undefined;
  #transient: ReadonlySet<unknown> | undefined;

  /** With no `start`, it has no inputs. */
  constructor(context: RunStoreContext, start?: FrameStart) {
    super(context, start ?? { inputs: [], terms: new NodeTerms(context, []), keys: blankKeys(context) });
    this.#context = context;
  }

  override drop(node: number): void {
    super.drop(node);
    this.#handedDown?.delete(node);
  }

  acceptValue(node: number, call: ExpansionCall, value: unknown): DagwrightError | undefined {
    const { job } = this.#context;
    if (job !== undefined && holdsAny([value], this.#transientIn(node, call))) markTransient({ source: this, node });
    return this.#context.reconciler?.acceptValue(this.#context, node);
  }

  below(node: number, call: ExpansionCall): ReturnType<ValueSource['below']> {
    const { view, job } = this.#context;
    // Either may have to run again whole, so nothing below it is stored.
    if (view.isTransient(node) || view.control(node)?.always === true) return undefined;
    const keyed = this.#handDown(node, call);
    if (job === undefined) {
      return ({ program }) => {
        const source = new GraphSource(contextOf(program, this.#context, keyed));
        return source.durable ? perform(source.prepare()) : source;
      };
    }
    const receiver = call.isRound ? this.#receiver! : { source: this, node };
    const origin = { attempt: call.attempt, receiver, keyed, transient: this.#transientIn(node, call) };
    return (child) => perform(this.#beginChild(node, child, origin));
  }

  /** The expansion that returns this node, or a field of it. */
  receiverOf(node: number): Receiver | undefined {
    return this.#results?.has(node) === true ? this.#receiver : undefined;
  }

  #argumentsOf(node: number): number[] {
    const { view } = this.#context;
    return [...view.edges.subarray(view.edgeStart[node], view.argumentEnd(node))];
  }

  #transientIn(node: number, { values, valueOf }: ExpansionCall): Set<unknown> | undefined {
    const fresh = this.#argumentsOf(node).filter((argument) => this.isTransient(argument));
    return transientAmong(values, fresh.map(valueOf), this.#transient);
  }

  /**
   * Lets all the children that get a large value hash it once. A term goes with the node or the constant that the value
   * came from, since the same object may come back from a later node, or in a later round, with other contents.
   */
  #handDown(node: number, { values, valueOf, isRound }: ExpansionCall): Map<unknown, KeyedValue> {
    const { view, constants, watch } = this.#context;
    const all = new Map<unknown, KeyedValue>();
    const large = new Set(isRound ? [] : values.filter(isCostly));
    if (large.size === 0) return all;
    for (let at = view.layoutStart[node]; at < view.layoutStart[node + 1]; at++)
      if (large.has(view.layout[at])) all.set(view.layout[at], constants.keyedOf(view.layout[at]));
    for (const argument of this.#argumentsOf(node).filter((each) => large.has(valueOf(each)))) {
      const keyed = (this.#handedDown ??= new Map<number, KeyedValue>()).get(argument);
      all.set(valueOf(argument), keyed?.value === valueOf(argument) ? keyed! : new KeyedValue(valueOf(argument)));
      this.#handedDown.set(argument, all.get(valueOf(argument))!);
    }
    for (const keyed of all.values()) watch.refresh(keyed);
    return all;
  }

  *#beginChild(node: number, child: ChildProgram, origin: Origin): Steps<ValueSource> {
    const { program, result } = child;
    const job = this.#context.job!;
    const { receiver, transient } = origin;
    const suffix = yield* job.suffixBelow(this.#context, node, origin.attempt);
    const source = new GraphSource(contextOf(program, { ...this.#context, suffix }, origin.keyed));
    const results = returnedNodes(child);
    source.#receiver = receiver;
    source.#results = new Set(program.grows ? results.map((each) => program.view.holderOf(each)) : []);
    source.#transient = transient;
    if (
      results.some((each) => source.isTransient(each)) ||
      (typeof result === 'object' && holdsAny(result.layout, transient))
    )
      markTransient(receiver);
    yield* this.#context.reconciler!.beginChild(this.#context.view.id(node), source.#context, { results, transient });
    return yield* source.prepare();
  }
}

/** The expansion's value holds a transient one, and so do those of the expansions that return it. */
function markTransient(first: Receiver): void {
  for (let next: Receiver | undefined = first; next?.source.isTransient(next.node) === false;) {
    next.source.markTransient(next.node);
    next = next.source.receiverOf(next.node);
  }
}
