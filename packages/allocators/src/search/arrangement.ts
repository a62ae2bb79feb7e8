import type { Links, Model } from '../model/model.js';
import type { Random } from './random.js';

/** How far apart in the order two nodes count as near. */
const NEAR = 5;
/** The chance that a node which changes its worker takes a neighbour on that worker along. */
const COHESION = 0.7;

/** An order of the nodes, each after its arguments, and a worker for each. It can change at random, and change back. */
export class Arrangement {
  readonly order: Int32Array;
  readonly workers: Int32Array;
  readonly #model: Model;
  readonly #random: Random;
  readonly #positions: Int32Array;
  /** By node: the next in the ring of those that are collocated with it. */
  readonly #partners: Int32Array;
  /** The nodes that the last change gave other workers, each followed by the worker that it had. */
  readonly #reassigned: number[] = [];
  #reassignments = 0;
  /** The two positions that the last change swapped, or between which it shifted a node. */
  #from = 0;
  #to = 0;
  #isSwap = false;
  readonly #stack: Int32Array;

  constructor(model: Model, random: Random) {
    this.#model = model;
    this.#random = random;
    this.order = new Int32Array(model.size);
    this.workers = new Int32Array(model.size);
    this.#positions = new Int32Array(model.size);
    this.#stack = new Int32Array(model.size + 1);
    const partners = (this.#partners = this.order.map((_, node) => node));
    model.leaders.forEach((leader, node) => ([partners[node], partners[leader]] = [partners[leader], partners[node]]));
  }

  put(node: number, position: number): void {
    this.order[position] = node;
    this.#positions[node] = position;
  }

  /** Changes no node's start, but makes nodes that are near in time near in the order. */
  sortBy(starts: Float64Array): void {
    const { order } = this;
    for (let position = 1; position < order.length; position++) {
      let place = position;
      while (place > 0 && starts[order[place - 1]] > starts[order[position]]) place--;
      this.#shift(position, place);
    }
  }

  /** Makes one random change. False if it happened to change nothing. */
  change(): boolean {
    const random = this.#random;
    const { workers } = this;
    this.#reassignments = this.#from = this.#to = 0;
    const node = random.below(workers.length);
    const own = workers[node];
    const kind = random.below(20);
    if (kind < 6) {
      this.#assign(node, this.#otherWorker(node));
      if (kind < 3) this.#reorder(node);
    } else if (kind < 9) {
      this.#reorder(node);
    } else if (kind < 14) {
      const other = kind < 12 ? this.#near(node) : random.below(workers.length);
      // The second node mostly takes the first one's worker, and otherwise moves on to a third.
      const next = random.below(4) === 0 ? this.#otherWorker(other) : own;
      this.#assign(node, workers[other]);
      this.#assign(other, next);
      if (random.below(4) > 0) this.#swap(node, other);
    } else if (kind < 16) {
      this.#exchangeStretch(this.#positions[node], own, this.#otherWorker(node));
    } else if (kind < 19) {
      this.#drag(node, this.#otherWorker(node));
    } else {
      const other = random.below(workers.length);
      this.#drag(node, workers[other]);
      this.#drag(other, own);
    }
    return this.#reassignments > 0 || this.#from !== this.#to;
  }

  /** Takes the last change back. */
  undo(): void {
    const reassigned = this.#reassigned;
    for (let i = this.#reassignments - 2; i >= 0; i -= 2) this.workers[reassigned[i]] = reassigned[i + 1];
    if (this.#isSwap) this.#exchange(this.#from, this.#to);
    else this.#shift(this.#to, this.#from);
  }

  /** Does nothing, and returns false, if the node is there already or may not go there. */
  #assign(node: number, worker: number): boolean {
    const own = this.workers[node];
    const eligible = this.#model.eligible[node];
    if (own === worker || (eligible.length < this.#model.workers && !eligible.includes(worker))) return false;
    let member = node;
    do {
      this.#reassigned[this.#reassignments++] = member;
      this.#reassigned[this.#reassignments++] = own;
      this.workers[member] = worker;
      member = this.#partners[member];
    } while (member !== node);
    return true;
  }

  /** That of a neighbour, which saves a transfer, or one that is in use, or any. */
  #otherWorker(node: number): number {
    const random = this.#random;
    const { workers } = this;
    const { arguments: before, users: after, eligible } = this.#model;
    const kind = random.below(4);
    let worker = workers[kind === 0 ? random.below(workers.length) : node];
    if (kind > 1) {
      const degree = this.#model.degree(node);
      const edge = before.start[node] + random.below(degree);
      const beyond = edge - before.start[node + 1];
      if (degree > 0) worker = workers[beyond < 0 ? before.nodes[edge] : after.nodes[after.start[node] + beyond]];
    }
    if (worker !== workers[node]) return worker;
    const choices = eligible[node];
    worker = choices[random.below(choices.length - 1)];
    return worker === workers[node] ? choices[choices.length - 1] : worker;
  }

  #near(node: number): number {
    const step = this.#random.below(2 * NEAR) - NEAR;
    const position = this.#positions[node] + (step < 0 ? step : step + 1);
    return this.order[Math.max(0, Math.min(position, this.order.length - 1))];
  }

  /** Two workers trade all that they do in a stretch of the order. */
  #exchangeStretch(first: number, a: number, b: number): void {
    const { order, workers } = this;
    const end = Math.min(order.length, first + 2 + this.#random.below(2 * (order.length - first)));
    for (let position = first; position < end; position++) {
      const node = order[position];
      if (workers[node] === a) this.#assign(node, b);
      else if (workers[node] === b) this.#assign(node, a);
    }
  }

  /** Moves a node with some of those that are joined to it on its worker: where transfers are dear, one alone cannot. */
  #drag(first: number, worker: number): void {
    const own = this.workers[first];
    if (!this.#assign(first, worker)) return;
    const sides = this.#random.below(3);
    this.#stack[0] = first;
    for (let size = 1; size > 0;) {
      const node = this.#stack[--size];
      if (sides !== 0) size = this.#dragAlong(this.#model.arguments, node, own, size);
      if (sides !== 1) size = this.#dragAlong(this.#model.users, node, own, size);
    }
  }

  #dragAlong({ start, nodes }: Links, node: number, from: number, stacked: number): number {
    let size = stacked;
    for (let edge = start[node]; edge < start[node + 1]; edge++) {
      if (this.workers[nodes[edge]] !== from || this.#random.fraction() > COHESION) continue;
      if (this.#assign(nodes[edge], this.workers[node])) this.#stack[size++] = nodes[edge];
    }
    return size;
  }

  #reorder(node: number): void {
    const first = this.#firstPosition(node);
    this.#isSwap = false;
    this.#from = this.#positions[node];
    this.#to = first + this.#random.below(this.#lastPosition(node) - first + 1);
    this.#shift(this.#from, this.#to);
  }

  #swap(a: number, b: number): void {
    const from = Math.min(this.#positions[a], this.#positions[b]);
    const to = Math.max(this.#positions[a], this.#positions[b]);
    if (this.#lastPosition(this.order[from]) < to || this.#firstPosition(this.order[to]) > from) return;
    this.#isSwap = true;
    this.#exchange((this.#from = from), (this.#to = to));
  }

  #firstPosition(node: number): number {
    const { start, nodes } = this.#model.arguments;
    let first = 0;
    for (let edge = start[node]; edge < start[node + 1]; edge++) {
      first = Math.max(first, this.#positions[nodes[edge]] + 1);
    }
    return first;
  }

  #lastPosition(node: number): number {
    const { start, nodes } = this.#model.users;
    let last = this.order.length - 1;
    for (let edge = start[node]; edge < start[node + 1]; edge++) {
      last = Math.min(last, this.#positions[nodes[edge]] - 1);
    }
    return last;
  }

  #shift(from: number, to: number): void {
    const { order } = this;
    const node = order[from];
    for (let position = from; position < to; position++) this.put(order[position + 1], position);
    for (let position = from; position > to; position--) this.put(order[position - 1], position);
    this.put(node, to);
  }

  #exchange(a: number, b: number): void {
    const node = this.order[a];
    this.put(this.order[b], a);
    this.put(node, b);
  }
}
