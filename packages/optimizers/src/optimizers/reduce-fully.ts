/*
 * Reduction to the fixpoint in one pass, by value numbering. In topological order a node's arguments have all been
 * merged by the time it is reached, so one look-up finds the earlier node that it equals, if there is any.
 *
 * Equal nodes have the same latest argument, and most nodes are the latest argument of only one call. So the first such
 * call is noted beside the argument, and only the others go through the hash table, whose every look-up misses the cache.
 */
import { Graph, type GraphView, type NodeOverrides, type Task } from 'dagwright/core';
import { Calls } from '../equality/calls.js';
import { compatible, Constraints, mergeOverrides, PLAIN } from '../equality/constraints.js';
import { FreeTasks } from '../equality/free-tasks.js';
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
  /** For each new node, the first pure one that has it as its latest argument, plus one. */
  readonly #firstCalls: Int32Array;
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
    this.#firstCalls = new Int32Array(view.size);
    this.#table = new Int32Array(2 ** Math.ceil(Math.log2(1.5 * view.size + 1)));
  }

  reduce(): Graph {
    this.#numberAll();
    const sources = this.#sources.subarray(0, this.#count);
    return Graph.derive(this.#view, { sources, standIns: this.#standIns, overrides: this.#overrides });
  }

  #numberAll(): void {
    const view = this.#view;
    const { order } = view;
    const freeTasks = new FreeTasks(view);
    for (let position = 0; position < order.length; position++) {
      const node = order[position];
      const task = freeTasks.of(node);
      this.#standIns[node] = task !== undefined ? this.#number(node, task) : this.#keep(node, PLAIN);
    }
  }

  #number(node: number, task: Task): number {
    const { edgeStart, edges } = this.#view;
    const constraints = this.#constraints.of(node, task);
    let latest = -1;
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
      latest = Math.max(latest, this.#standIns[edges[edge]]);
    }
    if (latest < 0) return this.#lookUp(node, task, constraints);

    const first = this.#firstCalls[latest] - 1;
    if (first < 0) {
      this.#firstCalls[latest] = this.#count + 1;
      return this.#keep(node, constraints);
    }
    return this.#equal(first, node, constraints)
      ? this.#join(first, node, task, constraints)
      : this.#lookUp(node, task, constraints);
  }

  #lookUp(node: number, task: Task, constraints: number): number {
    const { edgeStart, edges } = this.#view;
    let hash = this.#calls.hash(node, task) ^ Math.min(constraints, PLAIN);
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) hash = mix(hash, this.#standIns[edges[edge]]);

    const table = this.#table;
    const mask = table.length - 1;
    let slot = hash & mask;
    for (; table[slot] !== 0; slot = (slot + 1) & mask) {
      const kept = table[slot] - 1;
      if (this.#hashes[kept] !== hash) continue;
      if (this.#equal(kept, node, constraints)) return this.#join(kept, node, task, constraints);
    }
    this.#hashes[this.#count] = hash;
    table[slot] = this.#count + 1;
    return this.#keep(node, constraints);
  }

  /** Whether a new node and an old one make the same call, under constraints that could be compatible. */
  #equal(kept: number, b: number, constraints: number): boolean {
    const a = this.#sources[kept];
    if (Math.min(this.#constraintsOf[kept], PLAIN) !== Math.min(constraints, PLAIN)) return false;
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
