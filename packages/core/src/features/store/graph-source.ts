import type { DagwrightError } from '../../base/dagwright-error.js';
import type { ExpansionCall, ValueSource } from '../../driver/value-requests.js';
import { ALL_NODES } from '../../graph/build-child.js';
import { resultsOf, type ChildProgram } from '../../program/child-programs.js';
import type { Program } from '../../program/program.js';
import { CallText } from './call-text.js';
import { RunStore, type RunStoreContext } from './run-store.js';
import { perform, type Steps } from './steps.js';
import { transientAmong } from './transient-values.js';

/** The expansion that a child gives its value to. */
interface Receiver {
  readonly source: GraphSource;
  readonly node: number;
}

export function contextOf(
  { view, outputs, traits }: Program,
  { codec, cache, job }: Pick<RunStoreContext, 'codec' | 'cache' | 'job'>,
): RunStoreContext {
  const needed = view.needed(outputs);
  const isCached = (node: number): boolean => view.task(node)?.pure === true && !view.isTransient(node);
  return {
    view,
    codec,
    calls: new CallText(view, codec),
    refuse: (node, reason) => cache.refuse(view, node, 'its arguments', reason),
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
  // For a child in a job: who gets its value, the nodes that it returns, and the transient values that it was built from.
  #receiver: Receiver | undefined;
  #results: readonly number[] = [];
  #transient: ReadonlySet<unknown> | undefined;

  constructor(context: RunStoreContext, inputs: ReadonlyMap<number, unknown>) {
    super(context, inputs);
    this.#context = context;
  }

  objectionToValue(node: number): DagwrightError | undefined {
    return this.#context.job?.objectionToValue(this.#context.view, node);
  }

  below(node: number, { values, isRound, valueOf }: ExpansionCall): ReturnType<ValueSource['below']> {
    const { view, job } = this.#context;
    // Either may have to run again whole, so nothing below it is stored.
    if (view.isTransient(node) || view.control(node)?.always === true) return undefined;
    if (job === undefined) {
      return (child) => {
        const source = this.#sourceOf(child);
        return source.durable ? perform(source.prepare()) : source;
      };
    }
    const edges = [...view.edges.subarray(view.edgeStart[node], view.argumentEnd(node))];
    const fresh = edges.filter((argument) => this.isTransient(argument)).map(valueOf);
    const transient = transientAmong(values, fresh, this.#transient);
    const receiver = isRound ? this.#receiver! : { source: this, node };
    return (child) => perform(this.#beginChild(view.id(node), child, receiver, transient));
  }

  #sourceOf({ program }: ChildProgram): GraphSource {
    return new GraphSource(contextOf(program, this.#context), new Map());
  }

  *#beginChild(
    expansion: string,
    child: ChildProgram,
    receiver: Receiver,
    transient: ReadonlySet<unknown> | undefined,
  ): Steps<ValueSource> {
    const source = this.#sourceOf(child);
    const results = Array.from(child.result === ALL_NODES ? child.program.outputs : resultsOf(child.result));
    source.#receiver = receiver;
    source.#results = results;
    source.#transient = transient;
    let isTransient = results.some((node) => source.isTransient(node));
    for (let next = receiver; isTransient && !next.source.isTransient(next.node); next = next.source.#receiver!) {
      const { source: above, node } = next;
      above.markTransient(node);
      isTransient = above.#results.some((result) => above.#context.view.holderOf(result) === node);
    }
    yield* this.#context.job!.beginChild(expansion, source.#context, { results, transient });
    return yield* source.prepare();
  }
}
