import type { Operation } from 'dagwright/core';
import type { Draft } from './draft.js';

/** Where an operation applies. A pop frees the number of a copy, so a copy is also known by the split that made it. */
export interface Target {
  readonly draft: Draft;
  readonly node: number;
  readonly source: number;
  readonly madeBy: Operation | undefined;
}

export class ListedOperation implements Operation {
  readonly kind: Operation['kind'];
  readonly #target: Target;

  constructor(kind: Operation['kind'], target: Target) {
    this.kind = kind;
    this.#target = target;
  }

  /** Undefined for anything that no rewriter listed. */
  static targetOf(operation: unknown): Target | undefined {
    return typeof operation === 'object' && operation !== null && #target in operation ? operation.#target : undefined;
  }

  get node(): string {
    const { draft, node, source } = this.#target;
    return draft.id(node, source);
  }

  toJSON(): Operation {
    return { kind: this.kind, node: this.node };
  }

  [Symbol.for('nodejs.util.inspect.custom')](): Operation {
    return this.toJSON();
  }
}
