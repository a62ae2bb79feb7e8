import type { Diff, GraphPart, Totals } from 'dagwright/core';
import type { Draft } from './draft.js';

/** An operation worked out against a draft as it is now. */
export interface Edit {
  /** What it adds to the totals that are sums. */
  readonly change: Omit<Totals, 'intensity'>;
  apply(log: EditLog): void;
}

/** Edits a draft, and notes the diff and the nodes whose possible operations may have changed. */
export class EditLog implements Omit<Diff, 'change'> {
  readonly added: GraphPart & { nodes: string[]; edges: [string, string][] } = { nodes: [], edges: [] };
  readonly removed: GraphPart & { nodes: string[]; edges: [string, string][] } = { nodes: [], edges: [] };
  readonly copies: number[] = [];
  /** Nodes that were there before, and have other arguments or constraints now, or are gone. */
  readonly changed = new Set<number>();
  /** Nodes that gained or lost a user. */
  readonly reused = new Set<number>();
  readonly #draft: Draft;

  constructor(draft: Draft) {
    this.#draft = draft;
  }

  copy(node: number): number {
    const copy = this.#draft.copy(node);
    this.copies.push(copy);
    this.#note(copy, this.added);
    return copy;
  }

  redirect(edge: number, argument: number): void {
    const draft = this.#draft;
    const user = draft.id(draft.user(edge));
    this.removed.edges.push([draft.id(draft.argument(edge)), user]);
    this.added.edges.push([draft.id(argument), user]);
    this.reused.add(draft.argument(edge)).add(argument);
    this.changed.add(draft.user(edge));
    draft.redirect(edge, argument);
  }

  merge(node: number, kept: number): void {
    this.#note(node, this.removed);
    this.changed.add(node).add(kept);
    this.#draft.merge(node, kept);
  }

  #note(node: number, part: EditLog['added']): void {
    const draft = this.#draft;
    const id = draft.id(node);
    part.nodes.push(id);
    for (let edge = draft.firstEdge(node); edge < draft.firstEdge(node + 1); edge++) {
      part.edges.push([draft.id(draft.argument(edge)), id]);
      this.reused.add(draft.argument(edge));
    }
  }
}

/** The first of the nodes stays, and takes the users of the others. */
export function reduceEdit(draft: Draft, [kept, ...merged]: readonly number[]): Edit {
  const change = { nodes: 0, edges: 0, effort: 0, data: 0 };
  const uses = merged.flatMap((node) => draft.uses(node));
  for (const node of merged) count(change, draft, node, -1);
  for (const edge of uses) change.data += draft.edgeSize(edge, kept) - draft.edgeSize(edge);
  return {
    change,
    apply(log) {
      for (const edge of uses) log.redirect(edge, kept);
      for (const node of merged) log.merge(node, kept);
    },
  };
}

/** The first user keeps the node, as does every `after`, and each other gets a copy. */
export function splitEdit(draft: Draft, node: number): Edit {
  const change = { nodes: 0, edges: 0, effort: 0, data: 0 };
  const uses = draft.uses(node).filter((edge) => !draft.isOrder(edge));
  const startsUser = (at: number): boolean => at > 0 && draft.user(uses[at]) !== draft.user(uses[at - 1]);
  count(change, draft, node, uses.filter((_, at) => startsUser(at)).length);
  return {
    change,
    apply(log) {
      let own = node;
      uses.forEach((edge, at) => {
        if (startsUser(at)) own = log.copy(node);
        if (own !== node) log.redirect(edge, own);
      });
    },
  };
}

/** Adds a node and the edges of its arguments, so many times over. */
function count(sums: Record<keyof Edit['change'], number>, draft: Draft, node: number, times: number): void {
  sums.nodes += times;
  sums.effort += times * draft.effort(node);
  for (let edge = draft.firstEdge(node); edge < draft.firstEdge(node + 1); edge++) {
    sums.edges += times;
    sums.data += times * draft.edgeSize(edge);
  }
}
