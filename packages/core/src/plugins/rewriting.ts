import type { Totals } from '../graph/analysis/totals.js';
import type { Graph } from '../graph/graph.js';

/** A change to a graph that keeps the value of every node. Only the rewriter that listed it can apply it. */
export interface Operation {
  /** `reduce` merges a pure node with those equal to it. `split` gives each user of a pure node its own copy. */
  readonly kind: 'reduce' | 'split';
  /** The id of the node that is split, or of one of those that are merged. */
  readonly node: string;
}

/** Some nodes and edges, by id. An edge is listed once for each use of a node as an argument. */
export interface GraphPart {
  readonly nodes: readonly string[];
  readonly edges: readonly (readonly [argument: string, user: string])[];
}

/** What a push or a pop did. */
export interface Diff {
  readonly added: GraphPart;
  readonly removed: GraphPart;
  /** Each total after it, less the same before it. */
  readonly change: Totals;
}

/** A graph under a stack of operations, as estimators and optimizers see it. `Rewriter` implements it. */
export interface Rewriting {
  /** The graph that it started from, which it never changes. */
  readonly original: Graph;
  /** The graph with every pushed operation applied. Making it takes time in proportion to its size. */
  readonly graph: Graph;
  /** The totals of `graph`, kept up to date without making it. */
  readonly totals: Totals;
  /** The number of operations on the stack. */
  readonly depth: number;
  /** The operations that are possible now, reductions first. Later pushes and pops do not change the list. */
  operations(kind?: Operation['kind']): readonly Operation[];
  /** Whether the operation is this rewriter's, and is possible now. */
  canPush(operation: Operation): boolean;
  /** The change in the totals that pushing the operation would make. */
  preview(operation: Operation): Totals;
  /** Applies an operation. One that `canPush` refuses throws STALE_OPERATION, and changes nothing. */
  push(operation: Operation): Diff;
  /** Undoes the last push. Undefined when the stack is empty. */
  pop(): Diff | undefined;
  /** Undoes every push. */
  reset(): void;
}
