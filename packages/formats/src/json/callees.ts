import { DagwrightError, isExpansion, quote, type Expansion, type GraphView, type Task } from 'dagwright/core';
import { addByName } from '../graph-file/add-by-name.js';

export type Callee = NonNullable<ReturnType<GraphView['callee']>>;

/** All that a graph calls, by the names under which a file binds it. */
export class Callees {
  readonly tasks = new Map<string, Task>();
  readonly expansions = new Map<string, Expansion>();
  readonly #functions = new Map<string, unknown>();
  /** The names that several plain functions have, which so identify none of them. */
  readonly #shared = new Set<string>();

  /** Throws NOT_CLONEABLE for an expansion with no name. */
  constructor(view: GraphView) {
    for (let node = 0; node < view.size; node++) {
      const callee = view.each(node)?.callee ?? view.callee(node);
      if (callee === undefined) continue;
      if (typeof callee === 'object') addByName(this.tasks, callee, 'The graph has two tasks');
      else if (isExpansion(callee)) addByName<Expansion>(this.expansions, callee, 'The graph has two expansions');
      else if (view.isExpansion(node) && view.each(node) === undefined) throw anonymous(view.id(node));
      else if ((this.#functions.get(callee.name) ?? callee) !== callee) this.#shared.add(callee.name);
      else this.#functions.set(callee.name, callee);
    }
  }

  /** The field of a node that names what it calls. */
  fieldFor(callee: Callee): { task?: string; expansion?: string; function?: string } {
    const { name } = callee;
    if (typeof callee === 'object') return { task: name };
    return isExpansion(callee) ? { expansion: name } : { function: this.#shared.has(name) ? '' : name };
  }
}

function anonymous(id: string): DagwrightError {
  return new DagwrightError(
    'NOT_CLONEABLE',
    `Node ${quote(id)} comes from graph.expand(), whose "build" is code that a file cannot hold. ` +
      'Name it with expansion({ name, build }), and give that to graph.add().',
  );
}
