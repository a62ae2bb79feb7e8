import type { DagwrightError } from '../../base/dagwright-error.js';
import type { ExpansionCall, ValueSource } from '../../driver/value-requests.js';
import { ALL_NODES } from '../../graph/build-child.js';
import { resultsOf, type ChildProgram } from '../../program/child-programs.js';
import type { Program } from '../../program/program.js';
import { CallText, isLarge, type LazyTerm } from './call-text.js';
import { RunStore, type RunStoreContext } from './run-store.js';
import { perform, type Steps } from './steps.js';
import { holdsAny, transientAmong } from './transient-values.js';

/** An expansion, as the child that gives it its value knows it. */
interface Receiver {
  readonly source: GraphSource;
  readonly node: number;
}

/** What a child in a job takes over from the call of its expansion. */
interface Origin {
  readonly attempt: number;
  readonly receiver: Receiver;
  readonly terms: Map<unknown, LazyTerm>;
  readonly transient: ReadonlySet<unknown> | undefined;
}

export function contextOf(
  { view, outputs, traits }: Program,
  { codec, cache, job, tries }: Pick<RunStoreContext, 'codec' | 'cache' | 'job' | 'tries'>,
  terms?: Map<unknown, LazyTerm>,
): RunStoreContext {
  const needed = view.needed(outputs);
  const isCached = (node: number): boolean => view.task(node)?.pure === true && !view.isTransient(node);
  return {
    view,
    codec,
    calls: new CallText(view, codec, terms),
    refuse: (node, reason) => cache.refuse(view, node, 'its arguments', reason),
    tries,
    outputs: new Set(outputs),
    traits,
    pureNodes: view.order.filter((node) => needed[node] === 1 && isCached(node)),
    cache,
    job,
  };
}

/** The store of one graph, which also makes those of its expansions' children. */
export class GraphSource extends RunStore implements ValueSource {
  readonly #context: RunStoreContext;
  /** By node, for large values that expansions hand down. */
  #terms: Map<number, LazyTerm> | undefined;
  // For a child in a job: who gets its value, the nodes that it returns, and the transient values that it was built from.
  #receiver: Receiver | undefined;
  #results: ReadonlySet<number> | undefined;
  #transient: ReadonlySet<unknown> | undefined;

  constructor(context: RunStoreContext, inputs: ReadonlyMap<number, unknown>) {
    super(context, inputs);
    this.#context = context;
  }

  acceptValue(node: number, call: ExpansionCall, value: unknown): DagwrightError | undefined {
    const { job } = this.#context;
    if (job !== undefined && holdsAny([value], this.#transientIn(node, call))) markTransient({ source: this, node });
    return job?.objectionToValue(this.#context, node);
  }

  below(node: number, call: ExpansionCall): ReturnType<ValueSource['below']> {
    const { view, job } = this.#context;
    // Either may have to run again whole, so nothing below it is stored.
    if (view.isTransient(node) || view.control(node)?.always === true) return undefined;
    const terms = this.#termsFor(node, call);
    if (job === undefined) {
      return ({ program }) => {
        const source = new GraphSource(contextOf(program, this.#context, terms), new Map());
        return source.durable ? perform(source.prepare()) : source;
      };
    }
    const receiver = call.isRound ? this.#receiver! : { source: this, node };
    const origin = { attempt: call.attempt, receiver, terms, transient: this.#transientIn(node, call) };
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
  #termsFor(node: number, { values, valueOf, isRound }: ExpansionCall): Map<unknown, LazyTerm> {
    const { view, calls } = this.#context;
    const terms = new Map<unknown, LazyTerm>();
    const large = new Set(isRound ? [] : values.filter(isLarge));
    if (large.size === 0) return terms;
    for (let at = view.layoutStart[node]; at < view.layoutStart[node + 1]; at++)
      if (large.has(view.layout[at])) terms.set(view.layout[at], calls.lazyTermOf(view.layout[at]));
    for (const argument of this.#argumentsOf(node).filter((each) => large.has(valueOf(each)))) {
      const term = (this.#terms ??= new Map<number, LazyTerm>()).get(argument) ?? { text: undefined };
      this.#terms.set(argument, term);
      terms.set(valueOf(argument), term);
    }
    return terms;
  }

  *#beginChild(node: number, { program, result }: ChildProgram, origin: Origin): Steps<ValueSource> {
    const job = this.#context.job!;
    const { receiver, transient } = origin;
    const tries = yield* job.triesBelow(this.#context, node, origin.attempt);
    const source = new GraphSource(contextOf(program, { ...this.#context, tries }, origin.terms), new Map());
    const results = Array.from(result === ALL_NODES ? program.outputs : resultsOf(result));
    source.#receiver = receiver;
    source.#results = new Set(program.grows ? results.map((each) => program.view.holderOf(each)) : []);
    source.#transient = transient;
    if (
      results.some((each) => source.isTransient(each)) ||
      (typeof result === 'object' && holdsAny(result.layout, transient))
    )
      markTransient(receiver);
    yield* job.beginChild(this.#context.view.id(node), source.#context, { results, transient });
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
