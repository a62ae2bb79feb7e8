/*
 * Reduction to the fixpoint in one pass, by value numbering. In topological order a node's arguments have all been
 * merged by the time it is reached, so one look-up finds the earlier node that it equals, if there is any.
 */
import { Graph, type GraphView, type NodeOverrides, type Task } from 'dagwright/core';
import { Calls } from '../equality/calls.js';
import { compatible, Constraints, mergeOverrides, PLAIN } from '../equality/constraints.js';
import { mix } from '../equality/hash.js';

export function reduceFully(view: GraphView): Graph {
  return new ValueNumbering(view).reduce();
}

class ValueNumbering {
  readonly #view: GraphView;
  readonly #calls: Calls;
  readonly #constraints: Constraints;
  /** For each node that was reached, the new node that stands for it. */
  readonly #standIns: Int32Array;
  // By new node.
  readonly #sources: Int32Array;
  readonly #hashes: Int32Array;
  readonly #constraintsOf: Int32Array;
  readonly #overrides = new Map<number, NodeOverrides | undefined>();
  #count = 0;
  /** Open addressing. A slot holds a new node plus one. */
  readonly #table: Int32Array;
  /** Nodes that equal one in the table but are not compatible with it, by that node and their constraints. */
  readonly #rivals = new Map<string, number>();

  constructor(view: GraphView) {
    this.#view = view;
    this.#calls = new Calls(view);
    this.#constraints = new Constraints(view);
    this.#standIns = new Int32Array(view.size);
    this.#sources = new Int32Array(view.size);
    this.#hashes = new Int32Array(view.size);
    this.#constraintsOf = new Int32Array(view.size);
    this.#table = new Int32Array(2 ** Math.ceil(Math.log2(1.5 * view.size + 1)));
  }

  reduce(): Graph {
    const view = this.#view;
    const { order } = view;
    for (let position = 0; position < order.length; position++) {
      const node = order[position];
      const task = view.task(node);
      this.#standIns[node] = task?.pure === true ? this.#number(node, task) : this.#keep(node, PLAIN);
    }
    const sources = this.#sources.subarray(0, this.#count);
    return Graph.derive(view, { sources, standIns: this.#standIns, overrides: this.#overrides });
  }

  #number(node: number, task: Task): number {
    const { edgeStart, edges } = this.#view;
    const constraints = this.#constraints.of(node, task);
    const family = Math.min(constraints, PLAIN);
    let hash = this.#calls.hash(node, task) ^ family;
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) hash = mix(hash, this.#standIns[edges[edge]]);

    const table = this.#table;
    const mask = table.length - 1;
    let slot = hash & mask;
    for (; table[slot] !== 0; slot = (slot + 1) & mask) {
      const kept = table[slot] - 1;
      if (this.#hashes[kept] !== hash || Math.min(this.#constraintsOf[kept], PLAIN) !== family) continue;
      if (this.#equal(this.#sources[kept], node)) return this.#join(kept, node, task, constraints);
    }
    this.#hashes[this.#count] = hash;
    table[slot] = this.#count + 1;
    return this.#keep(node, constraints);
  }

  #equal(a: number, b: number): boolean {
    if (!this.#calls.equal(a, b)) return false;
    const { edgeStart, edges } = this.#view;
    const shift = edgeStart[b] - edgeStart[a];
    for (let edge = edgeStart[a]; edge < edgeStart[a + 1]; edge++) {
      if (this.#standIns[edges[edge]] !== this.#standIns[edges[edge + shift]]) return false;
    }
    return true;
  }

  #keep(node: number, constraints: number): number {
    this.#sources[this.#count] = node;
    if (constraints !== PLAIN) this.#constraintsOf[this.#count] = constraints;
    return this.#count++;
  }

  #join(first: number, node: number, task: Task, constraints: number): number {
    let kept = first;
    if (!compatible(this.#constraintsOf[first], constraints)) {
      const key = `${first} ${constraints}`;
      if (!this.#rivals.has(key)) this.#rivals.set(key, this.#keep(node, constraints));
      kept = this.#rivals.get(key)!;
    }
    const stricter = constraints > this.#constraintsOf[kept];
    if (stricter) this.#constraintsOf[kept] = constraints;
    const own = this.#overrides.get(kept) ?? this.#view.overrides(this.#sources[kept]);
    const merged = mergeOverrides(task, own, this.#view.overrides(node), stricter);
    if (merged !== own) this.#overrides.set(kept, merged);
    return kept;
  }
}
