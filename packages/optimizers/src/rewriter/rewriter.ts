import { DagwrightError, describe, quote, totalsOf, viewOf } from 'dagwright/core';
import type { Diff, Graph, Operation, Rewriting, Totals } from 'dagwright/core';
import { Draft } from './draft.js';
import { EditLog, reduceEdit, splitEdit, type Edit } from './edit.js';
import { Column, UndoLog } from './undo-log.js';
import { lazyArray } from './lazy-array.js';
import { NONE } from './linked-lists.js';
import { ListedOperation } from './listed-operation.js';
import { OperationSet } from './operation-set.js';
import { Twins } from './twins.js';

/**
 * A graph under a stack of operations. A push, a pop and reading the next possible operation take time in proportion
 * to the nodes and edges that they touch, however large the graph is.
 */
export class Rewriter implements Rewriting {
  readonly original: Graph;
  readonly #undoLog = new UndoLog();
  readonly #draft: Draft;
  readonly #twins: Twins;
  /** By group of twins. */
  readonly #reductions = new OperationSet(this.#undoLog);
  /** By node. */
  readonly #splits = new OperationSet(this.#undoLog);
  readonly #madeBy = new Column<Operation | undefined>(this.#undoLog, undefined);
  readonly #stack: { readonly diff: Diff; readonly before: Totals }[] = [];
  #totals: Totals;
  #graph: Graph | undefined;

  constructor(graph: Graph) {
    const view = viewOf(graph, 'new Rewriter()');
    this.original = graph;
    this.#totals = totalsOf(view);
    this.#draft = new Draft(view, this.#undoLog);
    this.#twins = new Twins(this.#draft, this.#undoLog, view.size);
    const nodes = Array.from({ length: view.size }, (_, node) => node);
    this.#relist([], nodes, nodes);
  }

  get graph(): Graph {
    // The caller may have added nodes to the graph that it was given last.
    if (this.#graph?.size !== this.#totals.nodes) this.#graph = this.#draft.toGraph();
    return this.#graph;
  }

  get totals(): Totals {
    return this.#totals;
  }

  get depth(): number {
    return this.#stack.length;
  }

  operations(kind?: Operation['kind']): readonly Operation[] {
    if (kind !== undefined && kind !== 'reduce' && kind !== 'split') {
      throw new DagwrightError(
        'INVALID_ARGUMENT',
        `An operation's kind is "reduce" or "split", not ${describe(kind)}.`,
      );
    }
    const reductions = kind === 'split' ? 0 : this.#reductions.size;
    const splits = kind === 'reduce' ? 0 : this.#splits.size;
    const reductionAt = this.#reductions.snapshot();
    const splitAt = this.#splits.snapshot();
    return lazyArray(reductions + splits, (at) => (at < reductions ? reductionAt(at) : splitAt(at - reductions)));
  }

  canPush(operation: Operation): boolean {
    return this.#edit(operation) !== undefined;
  }

  preview(operation: Operation): Totals {
    return this.#withIntensity((this.#edit(operation) ?? this.#refuse(operation)).change);
  }

  push(operation: Operation): Diff {
    const edit = this.#edit(operation) ?? this.#refuse(operation);
    const log = new EditLog(this.#draft);
    this.#undoLog.mark();
    edit.apply(log);
    for (const copy of log.copies) this.#madeBy.set(copy, operation);
    this.#relist([...log.changed], [...log.changed, ...log.copies], log.reused);

    const diff = { added: log.added, removed: log.removed, change: this.#withIntensity(edit.change) };
    this.#stack.push({ diff, before: this.#totals });
    this.#totals = plus(this.#totals, edit.change);
    this.#graph = undefined;
    return diff;
  }

  pop(): Diff | undefined {
    const top = this.#stack.pop();
    if (top === undefined) return undefined;
    this.#undoLog.rewind();
    this.#totals = top.before;
    this.#graph = undefined;
    return { added: top.diff.removed, removed: top.diff.added, change: negated(top.diff.change) };
  }

  reset(): void {
    while (this.depth > 0) this.pop();
  }

  /** Undefined if the operation is not possible now. */
  #edit(operation: Operation): Edit | undefined {
    const target = ListedOperation.targetOf(operation);
    if (target?.draft !== this.#draft) return undefined;
    const { draft, node, source, madeBy } = target;
    if (!draft.has(node) || draft.source(node) !== source || this.#madeBy.get(node) !== madeBy) return undefined;
    if (operation.kind === 'split') return this.#splits.has(node) ? splitEdit(draft, node) : undefined;
    const merged = this.#twins.mergedWith(node);
    return merged.length > 1 ? reduceEdit(draft, merged) : undefined;
  }

  #refuse(operation: Operation): never {
    const target = ListedOperation.targetOf(operation);
    const remedy = "Take one from this rewriter's operations().";
    if (target === undefined) {
      throw new DagwrightError('INVALID_ARGUMENT', `Expected an operation, but got ${describe(operation)}. ${remedy}`);
    }
    const cause = target.draft === this.#draft ? 'is no longer possible' : 'comes from another rewriter';
    const subject = `The operation to ${operation.kind} node ${quote(operation.node)}`;
    throw new DagwrightError('STALE_OPERATION', `${subject} ${cause}. ${remedy}`);
  }

  /** Updates the possible operations: nodes leave their groups of twins, nodes join one, and nodes have other users. */
  #relist(leaving: readonly number[], joining: readonly number[], reused: Iterable<number>): void {
    const draft = this.#draft;
    const groups = new Set<number>();
    const review = (group: number): void => {
      if (this.#reductions.has(group) || this.#twins.hasSeveral(group)) groups.add(group);
    };
    for (const node of leaving) if (draft.isPure(node)) review(this.#twins.remove(node));
    for (const node of joining) if (draft.isPure(node) && draft.has(node)) review(this.#twins.add(node));
    for (const group of groups) {
      const node = this.#twins.mergeable(group);
      if (node === NONE) this.#reductions.delete(group);
      else this.#reductions.set(group, this.#operation('reduce', node));
    }
    for (const node of reused) {
      if (!draft.isPure(node) || !draft.hasSeveralUsers(node)) this.#splits.delete(node);
      else if (!this.#splits.has(node)) this.#splits.set(node, this.#operation('split', node));
    }
  }

  #operation(kind: Operation['kind'], node: number): Operation {
    const draft = this.#draft;
    return new ListedOperation(kind, { draft, node, source: draft.source(node), madeBy: this.#madeBy.get(node) });
  }

  #withIntensity(change: Edit['change']): Totals {
    const { nodes, edges, effort, data } = change;
    return { nodes, edges, effort, data, intensity: plus(this.#totals, change).intensity - this.#totals.intensity };
  }
}

function plus(totals: Totals, change: Edit['change']): Totals {
  const effort = totals.effort + change.effort;
  const data = totals.data + change.data;
  const intensity = data === 0 ? 0 : effort / data;
  return { nodes: totals.nodes + change.nodes, edges: totals.edges + change.edges, effort, data, intensity };
}

/** Subtracts from zero, since negating zero gives -0. */
function negated({ nodes, edges, effort, data, intensity }: Totals): Totals {
  return { nodes: 0 - nodes, edges: 0 - edges, effort: 0 - effort, data: 0 - data, intensity: 0 - intensity };
}
