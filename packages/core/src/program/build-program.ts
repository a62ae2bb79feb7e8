/*
 * Nodes are listed depth first from the outputs, and so are each node's users. The scheduler takes the newest ready node
 * first, and with these two orders it finishes one branch, and drops its values, before it opens the next, however
 * the graph was put together.
 *
 * Each pass works on a range and then yields, so that a graph of millions of nodes does not hold up the event loop.
 */
import type { GraphView } from '../graph/graph-view.js';
import type { Work } from '../base/in-slices.js';
import { findLeaders } from './collocation.js';
import { Kinds, type Kind } from './kinds.js';
import { DONE, UNNEEDED, WAITING } from './node-state.js';
import { CONDITION, CONTROLLED, EXPANDS, OUTPUT, RECOMPUTABLE, SHIELDED, type Program } from './program.js';

const STEPS_BETWEEN_PAUSES = 8192;

/** For a program that is one part of another. */
export interface Given {
  /** Collocated nodes take a worker that suits all of their group that run in this, in whichever part. */
  readonly whole: Program;
  /** Nodes that a run is given, though they are no inputs. */
  readonly nodes?: Uint8Array;
  /** The workers on which they ran, which nodes that are collocated with them must share. */
  readonly workers?: ReadonlyMap<number, string>;
}

export function* buildProgram(view: GraphView, outputs: Program['outputs'], given?: Given): Work<Program> {
  const builder = new ProgramBuilder(view, outputs, given);
  while (!builder.search()) yield;
  builder.markInputs();
  const { count } = builder;
  for (let node = 0; node < (builder.leaders?.length ?? 0); node++) {
    builder.joinGroup(node);
    if (node % 1024 === 1023) yield;
  }
  for (let from = 0; from < count;) {
    from = builder.classify(from);
    if (from < count) yield;
  }
  builder.makeRoomForUsers();
  for (let to = count; to > 0; to -= STEPS_BETWEEN_PAUSES) {
    builder.listUsers(Math.max(0, to - STEPS_BETWEEN_PAUSES), to);
    if (to > STEPS_BETWEEN_PAUSES) yield;
  }
  return builder.finish();
}

class ProgramBuilder {
  readonly leaders: Int32Array | undefined;
  count = 0;
  readonly #view: GraphView;
  readonly #outputs: Program['outputs'];
  readonly #given: Given | undefined;
  readonly #kinds: Kinds;
  readonly #inputs: number[] = [];
  readonly #order: Int32Array;
  readonly #states: Uint8Array;
  readonly #traits: Uint8Array;
  readonly #pending: Int32Array;
  readonly #uses: Int32Array;
  readonly #kindOf: Int32Array;
  readonly #userStart: Int32Array;
  /** The search's path, and later the roots. */
  readonly #stack: Int32Array;
  #users = new Int32Array(0);
  #priorities: Float64Array | undefined;
  /** The union of the traits that only some graphs have. */
  #rareTraits = 0;
  #depth = 0;
  #nextOutput = 0;

  constructor(view: GraphView, outputs: Program['outputs'], given: Given | undefined) {
    const { size } = view;
    this.#view = view;
    this.#outputs = outputs;
    this.#given = given;
    this.leaders = findLeaders(view);
    this.#kinds = new Kinds(view, this.leaders, given?.workers);
    this.#order = new Int32Array(size);
    this.#states = new Uint8Array(size);
    this.#traits = new Uint8Array(size);
    this.#pending = new Int32Array(size);
    this.#uses = new Int32Array(size);
    this.#kindOf = new Int32Array(size);
    this.#userStart = new Int32Array(size + 1);
    this.#stack = new Int32Array(size);
  }

  /** Goes on with the search, and says whether it is over. Meanwhile `pending` has the next edge of a node on the path. */
  search(): boolean {
    const { edgeStart, edges } = this.#view;
    const { callees } = this.#view.table;
    const [stack, states, nextEdge, uses, order] = [this.#stack, this.#states, this.#pending, this.#uses, this.#order];
    const given = this.#given?.nodes;
    let { count } = this;
    let depth = this.#depth;
    for (let steps = 0; steps < STEPS_BETWEEN_PAUSES; steps++) {
      let next: number;
      if (depth === 0) {
        if (this.#nextOutput === this.#outputs.length) break;
        next = this.#outputs[this.#nextOutput++];
        this.#traits[next] = OUTPUT;
        if (states[next] !== UNNEEDED) continue;
      } else {
        const node = stack[depth - 1];
        const end = edgeStart[node + 1];
        let edge = nextEdge[node];
        while (edge < end && states[edges[edge]] !== UNNEEDED) uses[edges[edge++]]++;
        if (edge === end) {
          order[count++] = node;
          depth--;
          continue;
        }
        nextEdge[node] = edge + 1;
        uses[(next = edges[edge])]++;
      }
      if (callees[next] === undefined || given?.[next] === 1) {
        states[next] = DONE;
        this.#inputs.push(next);
      } else {
        states[next] = WAITING;
        nextEdge[next] = edgeStart[next];
        stack[depth++] = next;
      }
    }
    this.count = count;
    this.#depth = depth;
    return depth === 0 && this.#nextOutput === this.#outputs.length;
  }

  /** A node that does not run still passes its pin, or its place on `main`, on to those that are collocated with it. */
  joinGroup(node: number): void {
    if (this.leaders![node] < 0) return;
    const states = this.#given?.whole.states ?? this.#states;
    const { pin, collocate } = this.#view.settings(node);
    const staysOnMain = this.#view.task(node) === undefined && collocate === undefined;
    if (states[node] === WAITING || pin !== undefined || staysOnMain) this.#kinds.join(node);
  }

  /** Finds the kind, the priority and the traits of some nodes from position `from` on, and returns where it stopped. */
  classify(from: number): number {
    const view = this.#view;
    const { edgeStart, edges } = view;
    const [order, traits, kindOf, pending] = [this.#order, this.#traits, this.#kindOf, this.#pending];
    const end = Math.min(this.count, from + STEPS_BETWEEN_PAUSES / (view.table.overrides.length > 0 ? 4 : 1));
    const hasRareTraits = view.table.hasExpansions || view.table.controls.length > 0;
    let usual: Kind | undefined;
    for (let position = from; position < end; position++) {
      const node = order[position];
      const task = view.task(node);
      const own = view.overrides(node);
      let kind = usual;
      if (own !== undefined || this.leaders !== undefined) {
        kind = this.#kinds.of(node, task, own);
        if (own?.priority) (this.#priorities ??= new Float64Array(view.size))[node] = own.priority;
      } else if (kind === undefined || kind.task !== task) {
        kind = usual = this.#kinds.of(node, task, own);
      }
      // The first write to a page of a new column costs as much as fifty nodes.
      if (kind.index !== 0) kindOf[node] = kind.index;
      pending[node] = edgeStart[node + 1] - edgeStart[node];
      if (hasRareTraits) this.#markRareTraits(node);
      if (task?.pure !== true || (traits[node] & CONTROLLED) !== 0) continue;
      let recomputable = RECOMPUTABLE;
      for (let edge = edgeStart[node]; edge < edgeStart[node + 1] && recomputable !== 0; edge++)
        recomputable &= traits[edges[edge]];
      traits[node] |= recomputable;
    }
    return end;
  }

  #markRareTraits(node: number): void {
    const view = this.#view;
    const { edgeStart, edges } = view;
    const traits = this.#traits;
    const control = view.control(node);
    if (view.isExpansion(node)) traits[node] |= EXPANDS;
    if (control !== undefined) traits[node] |= control.always ? CONTROLLED | SHIELDED : CONTROLLED;
    this.#rareTraits |= traits[node];
    if (control?.hasCondition === true) traits[edges[view.argumentEnd(node)]] |= CONDITION;
    for (let edge = edgeStart[node]; control?.always === true && edge < view.useEnd(node); edge++) {
      for (let field = edges[edge]; view.isField(field); field = edges[edgeStart[field]]) traits[field] |= SHIELDED;
    }
  }

  markInputs(): void {
    for (const node of this.#inputs) this.#traits[node] |= RECOMPUTABLE;
  }

  /** Leaves each entry of `userStart` at the end of its range, from where `listUsers` fills it backwards. */
  makeRoomForUsers(): void {
    const uses = this.#uses;
    const userStart = this.#userStart;
    let total = 0;
    for (let node = 0; node < uses.length; node++) userStart[node] = total += uses[node];
    userStart[uses.length] = total;
    this.#users = new Int32Array(total);
  }

  listUsers(from: number, to: number): void {
    const { edgeStart, edges } = this.#view;
    const users = this.#users;
    const userStart = this.#userStart;
    const order = this.#order;
    for (let position = to - 1; position >= from; position--) {
      const node = order[position];
      for (let edge = edgeStart[node], end = edgeStart[node + 1]; edge < end; edge++)
        users[--userStart[edges[edge]]] = node;
    }
  }

  finish(): Program {
    const [order, pending, userStart, stack] = [this.#order, this.#pending, this.#userStart, this.#stack];
    for (let index = 0; index < this.#outputs.length; index++) this.#uses[this.#outputs[index]]++;
    for (const node of this.#inputs) {
      this.#uses[node]++;
      for (let index = userStart[node]; index < userStart[node + 1]; index++) pending[this.#users[index]]--;
    }
    let roots = 0;
    for (let position = 0; position < this.count; position++)
      if (pending[order[position]] === 0) stack[roots++] = order[position];
    return {
      view: this.#view,
      outputs: this.#outputs,
      inputs: this.#inputs,
      order: this.count === this.#order.length ? this.#order : this.#order.slice(0, this.count),
      roots: stack.slice(0, roots),
      userStart: this.#userStart,
      users: this.#users,
      states: this.#states,
      pending: this.#pending,
      uses: this.#uses,
      traits: this.#traits,
      kindOf: this.#kindOf,
      kinds: this.#kinds.list,
      requirements: this.#kinds.requirements,
      conditions: this.#kinds.conditions,
      hasSetup: this.#kinds.hasSetup,
      hasCopies: this.#kinds.hasCopies,
      grows: (this.#rareTraits & EXPANDS) !== 0,
      hasControls: (this.#rareTraits & CONTROLLED) !== 0,
      hasShielded: (this.#rareTraits & SHIELDED) !== 0,
      priorities: this.#priorities,
      leaders: this.leaders,
      reader: undefined,
    };
  }
}
