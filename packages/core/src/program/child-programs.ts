/*
 * Building a program takes many times as long as running a small child. But the children of a recursion or a loop come
 * in a few shapes, and differ only in their constants and ids. So the program of each shape is kept, and shared.
 */
import { atOnce, inSlices } from '../base/in-slices.js';
import { andThen, type Awaitable } from '../base/awaitable.js';
import { ALL_NODES, type BuiltChild, type ChildBuilder, type ChildResult } from '../graph/build-child.js';
import { withCleanUp } from '../graph/clean-up.js';
import { builderOf } from '../graph/expansion.js';
import { readField } from '../graph/field.js';
import { GraphView } from '../graph/graph-view.js';
import type { NodeTable, Structure } from '../graph/node-table.js';
import { buildProgram } from './build-program.js';
import { programOfEach } from './independent-calls.js';
import { withView, type Program } from './program.js';

const LARGEST_KEPT = 64;
const MOST_KEPT = 256;
const MOST_WITH_ONE_HASH = 8;
/** A larger child's program is built in slices. */
const LARGEST_AT_ONCE = 4096;
const NO_NODE = -1;
/** In a shape, in the place of these callees, which need nothing of their own. */
const [FUNCTION, FIELD, EXPANSION, EACH] = [0, 1, 2, 3];

export interface ChildProgram {
  readonly program: Program;
  readonly result: ChildResult;
  /** The node that it returns, if that is an expansion which can take its place: the next round of a loop. Or -1. */
  readonly nextRound: number;
}

/** It refers to no constant, id or function of the child that it was made from. */
interface Shape extends Structure {
  readonly arrays: Pick<GraphView, 'edgeStart' | 'edges' | 'layoutStart'>;
  readonly callees: readonly unknown[];
  readonly options: string;
  readonly results: ArrayLike<number>;
  readonly isOneResult: boolean;
  readonly program: Omit<Program, 'view'>;
  readonly nextRound: number;
}

export class ChildPrograms {
  readonly #builder: ChildBuilder;
  readonly #shapes = new Map<number, Shape[]>();
  #count = 0;

  constructor(builder: ChildBuilder) {
    this.#builder = builder;
  }

  /** Throws CYCLE or UNKNOWN_NODE. */
  of({ table, result }: BuiltChild): Awaitable<ChildProgram> {
    if (result === ALL_NODES) return { program: programOfEach(new GraphView(table)), result, nextRound: NO_NODE };
    if (table.callees.length > LARGEST_KEPT || table.collocated.length > 0) return build(new GraphView(table), result);
    table.resolveForward();
    const hash = hashOf(table);
    const options = optionsOf(table);
    const shapes = this.#shapes.get(hash);
    for (let index = 0; shapes !== undefined && index < shapes.length; index++) {
      if (shapes[index].options === options && matches(shapes[index], table, result))
        return this.#share(shapes[index], table, result);
    }
    const child = build(new GraphView(table), result) as ChildProgram;
    // Its view has other edges than its table if a clean-up has left some out.
    if (child.program.view.edges.every((edge, at) => edge === table.edges.items[at]))
      this.#keep(hash, shapeOf(child, options));
    return child;
  }

  #share(shape: Shape, table: NodeTable, result: ChildResult): ChildProgram {
    this.#builder.spare = { edgeStart: table.edgeStart, edges: table.edges, layoutStart: table.layoutStart };
    table.edgeStart = shape.edgeStart;
    table.edges = shape.edges;
    table.layoutStart = shape.layoutStart;
    return { program: withView(shape.program, new GraphView(table, shape.arrays)), result, nextRound: shape.nextRound };
  }

  #keep(hash: number, shape: Shape): void {
    if (this.#count++ % MOST_KEPT === 0) this.#shapes.clear();
    this.#shapes.set(hash, [shape, ...(this.#shapes.get(hash) ?? [])].slice(0, MOST_WITH_ONE_HASH));
  }
}

function build(view: GraphView, result: ChildResult): Awaitable<ChildProgram> {
  const whole = withCleanUp(view, outputsOf(view, result));
  const work = buildProgram(whole.view, whole.outputs);
  const finish = (program: Program): ChildProgram => {
    const nextRound = nextRoundOf(program, result);
    if (nextRound !== NO_NODE) startOtherWorkFirst(program, nextRound);
    return { program, result, nextRound };
  };
  return andThen(view.size > LARGEST_AT_ONCE ? inSlices(work) : atOnce(work), finish);
}

/** Every node that may have an effect, and those that the child returns. Those go last, so a loop leaves no work behind. */
function outputsOf(view: GraphView, result: ChildResult): readonly number[] {
  const returned = resultsOf(result);
  const isWanted = new Uint8Array(view.size);
  for (let node = 0; node < view.size; node++) if (view.task(node)?.pure !== true) isWanted[node] = 1;
  for (let index = 0; index < returned.length; index++) isWanted[returned[index]] = 0;
  const needed = view.needed(Array.from(returned));
  const outputs: number[] = [];
  for (let position = view.size - 1; position >= 0; position--) {
    const node = view.order[position];
    if (needed[node] === 0 && isWanted[node] === 1) outputs.push(node);
    else if (needed[node] === 0) continue;
    for (let edge = view.edgeStart[node]; edge < view.useEnd(node); edge++) needed[view.edges[edge]] = 1;
  }
  return [...outputs.reverse(), ...Array.from(returned)];
}

/** The next round goes ahead of all that waits, so what it does not need would otherwise wait until the loop ends. */
function startOtherWorkFirst({ view, roots }: Program, nextRound: number): void {
  const needed = view.needed([nextRound]);
  roots.set([...roots.filter((root) => needed[root] === 0), ...roots.filter((root) => needed[root] === 1)]);
}

function nextRoundOf({ view, userStart }: Program, node: ChildResult): number {
  if (typeof node !== 'number' || !view.isExpansion(node) || view.each(node) !== undefined) return NO_NODE;
  const isPlain = !view.handlesFailures(node) && !view.isTransient(node);
  return isPlain && userStart[node] === userStart[node + 1] ? node : NO_NODE;
}

export function resultsOf(result: ChildResult): ArrayLike<number> {
  return typeof result === 'number' ? [result] : result.edges;
}

function shapeOf({ program, result, nextRound }: ChildProgram, options: string): Shape {
  const { view, ...shared } = program;
  const { table, edgeStart, edges, layoutStart } = view;
  return {
    edgeStart: table.edgeStart,
    edges: table.edges,
    layoutStart: table.layoutStart,
    arrays: { edgeStart, edges, layoutStart },
    callees: table.callees.map(sortOf),
    options,
    results: resultsOf(result),
    isOneResult: typeof result === 'number',
    program: shared,
    nextRound,
  };
}

function sortOf(callee: unknown): unknown {
  if (typeof callee !== 'function') return callee;
  const builder = builderOf(callee);
  if (builder === undefined) return callee === readField ? FIELD : FUNCTION;
  return builder.each === undefined ? EXPANSION : EACH;
}

function hashOf({ callees, edges, layout }: NodeTable): number {
  let hash = callees.length + (layout.length << 7);
  for (let edge = 0; edge < edges.length; edge++) hash = (Math.imul(hash, 31) + edges.items[edge]) & 0x3fffffff;
  return hash;
}

/** All that a program depends on. Efforts and sizes are read from the view. */
function optionsOf({ overrides, controls }: NodeTable): string {
  let text = '';
  for (let node = 0; node < overrides.length; node++) {
    const own = overrides[node];
    if (own === undefined) continue;
    text += `${node} ${own.priority} ${own.timeout} ${own.retries} ${JSON.stringify([own.pin, own.cost])}`;
  }
  for (let node = 0; node < controls.length; node++) {
    const own = controls[node];
    if (own !== undefined)
      text += `,${node} ${own.hasCondition} ${own.after} ${own.always} ${own.transient} ${!own.fallback}`;
  }
  return text;
}

function matches(shape: Shape, table: NodeTable, result: ChildResult): boolean {
  const { callees, edgeStart, edges, layoutStart } = table;
  const { arrays, results } = shape;
  if (callees.length !== shape.callees.length || edges.length !== arrays.edges.length) return false;
  for (let node = 0; node < callees.length; node++) {
    if (sortOf(callees[node]) !== shape.callees[node] || edgeStart.items[node + 1] !== arrays.edgeStart[node + 1])
      return false;
    if (layoutStart.items[node + 1] !== arrays.layoutStart[node + 1]) return false;
  }
  for (let edge = 0; edge < edges.length; edge++) if (edges.items[edge] !== arrays.edges[edge]) return false;
  if (typeof result === 'number') return shape.isOneResult && results[0] === result;
  if (shape.isOneResult || results.length !== result.edges.length) return false;
  for (let index = 0; index < results.length; index++) if (results[index] !== result.edges[index]) return false;
  return true;
}
