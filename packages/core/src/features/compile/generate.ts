/*
 * Writes a graph as straight-line JavaScript. V8 does not optimise a very long function, and inlines at most 4,600 bytes
 * of small functions, of up to 27 each, into one. So the code comes in chunks. A value is a local variable within its
 * chunk, and has a slot in one array only if a later chunk uses it.
 *
 * The source has nothing in it but fixed text and integers. Tasks, constants and keys reach it as data.
 */
import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { GraphView } from '../../graph/graph-view.js';
import { applyTo, type ArgumentItem, type ArgumentTree } from '../../graph/layout.js';
import { isThenable } from '../../base/awaitable.js';
import type { Compilation, Evaluate } from './interpret.js';
import { load } from './load.js';

const CALLS_IN_A_CHUNK = 160;
const ITEMS_IN_A_CHUNK = 2400;
/** The arguments of a larger call are put together by a loop, so that no graph is too wide to compile. */
const MOST_ITEMS_SPELT_OUT = 256;
const NO_SLOT = -1;

type Chunk = (slots: unknown[]) => void | Promise<void>;

/** Throws EvalError where code generation is forbidden. */
export function generate(compilation: Compilation, isAsync: boolean): Evaluate {
  const generator = new Generator(compilation, isAsync);
  const chunks = generator.chunks();
  const outputSlots = compilation.outputs.map((node) => generator.slotOf[node]);
  // V8 learns at each `new Array` whether numbers can be stored unboxed, so each graph has one of its own.
  const makeSlots = load<() => unknown[]>(`return () => new Array(${generator.slotCount});`, []);
  const begin = (inputs: unknown[]): unknown[] => {
    const slots = makeSlots();
    for (let index = 0; index < inputs.length; index++) slots[index] = inputs[index];
    return slots;
  };
  if (isAsync) {
    return async (inputs) => {
      const slots = begin(inputs);
      for (const chunk of chunks) await chunk(slots);
      return outputSlots.map((slot) => slots[slot]);
    };
  }
  return (inputs) => {
    const slots = begin(inputs);
    for (let index = 0; index < chunks.length; index++) void chunks[index](slots);
    return outputSlots.map((slot) => slots[slot]);
  };
}

function argumentsOf({ edgeStart, edges }: GraphView, node: number): Set<number> {
  return new Set(edges.subarray(edgeStart[node], edgeStart[node + 1]));
}

class Generator {
  readonly slotOf: Int32Array;
  slotCount = 0;
  readonly #compilation: Compilation;
  readonly #isAsync: boolean;
  readonly #freeSlots: number[] = [];
  /** By node, its variable in the chunk that is being written. Variables are reused, since V8's time grows with them. */
  #locals = new Map<number, string>();
  #data: unknown[] = [];
  #names = new Map<unknown, string>();

  constructor(compilation: Compilation, isAsync: boolean) {
    this.#compilation = compilation;
    this.#isAsync = isAsync;
    this.slotOf = new Int32Array(compilation.view.size).fill(NO_SLOT);
    for (const node of compilation.inputs) this.slotOf[node] = this.slotCount++;
  }

  chunks(): Chunk[] {
    const { order } = this.#compilation;
    const chunks: Chunk[] = [];
    for (let from = 0, to = 0; from < order.length; from = to) {
      let items = 0;
      do items += this.#itemsOf(order[to++]);
      while (
        to < order.length &&
        to - from < CALLS_IN_A_CHUNK &&
        items + this.#itemsOf(order[to]) <= ITEMS_IN_A_CHUNK &&
        this.#itemsOf(order[to]) <= MOST_ITEMS_SPELT_OUT
      );
      chunks.push(this.#write(from, to));
    }
    return chunks;
  }

  #itemsOf(node: number): number {
    const { edgeStart, layoutStart } = this.#compilation.view;
    return edgeStart[node + 1] - edgeStart[node] + layoutStart[node + 1] - layoutStart[node];
  }

  #write(from: number, to: number): Chunk {
    const { view, order, lastUse, numeric, calls } = this.#compilation;
    const lines: string[] = [];
    const freeLocals: string[] = [];
    let locals = 0;
    this.#data = [];
    this.#names = new Map();
    this.#locals = new Map();
    const lastUseHere = new Map<number, number>();
    for (let position = from; position < to; position++) {
      for (const argument of argumentsOf(view, order[position])) lastUseHere.set(argument, position);
    }
    for (let position = from; position < to; position++) {
      const node = order[position];
      const call = this.#call(node);
      for (const argument of argumentsOf(view, node)) {
        if (lastUseHere.get(argument) === position && this.#locals.has(argument))
          freeLocals.push(this.#locals.get(argument)!);
        if (lastUse[argument] === position && this.slotOf[argument] !== NO_SLOT)
          this.#freeSlots.push(this.slotOf[argument]);
      }
      const local = freeLocals.pop() ?? `n${locals++}`;
      lines.push(`${local} = ${call};`);
      // A check after every call makes V8 take several times as long over arithmetic.
      if (numeric[node] === 0 || calls.of(node).mentionsPromises) lines.push(this.#promiseCheck(local, node));
      if (lastUseHere.has(node)) this.#locals.set(node, local);
      else freeLocals.push(local);
      if (lastUse[node] < to) continue;
      this.slotOf[node] = this.#freeSlots.pop() ?? this.slotCount++;
      lines.push(`slots[${this.slotOf[node]}] = ${local};`);
    }
    const variables = Array.from({ length: locals }, (_, index) => `n${index}`).join(', ');
    const chunk = `${this.#isAsync ? 'async ' : ''}function chunk(slots) {\nlet ${variables};\n${lines.join('\n')}\n}`;
    return load<Chunk>(`return ${chunk};`, this.#data);
  }

  #promiseCheck(local: string, node: number): string {
    const isPromise = `typeof ${local} === 'object' && ${this.#name(isThenable)}(${local})`;
    return `if (${isPromise}) ${this.#isAsync ? `${local} = await ${local}` : `${this.#name(this.#refusePromise)}(${node})`};`;
  }

  #call(node: number): string {
    const { view, calls } = this.#compilation;
    const { run, needsContext } = calls.of(node);
    const context = needsContext ? calls.contextOf(node) : undefined;
    if (this.#itemsOf(node) > MOST_ITEMS_SPELT_OUT) {
      // It is the first of its chunk, so all its arguments have slots.
      const edges = view.edges
        .slice(view.edgeStart[node], view.edgeStart[node + 1])
        .map((argument) => this.slotOf[argument]);
      const layoutStart = view.layoutStart.subarray(node, node + 2);
      const table = { edges, edgeStart: [0, edges.length], layoutStart, layout: view.layout };
      return `${this.#name((slots: unknown[]) => applyTo(run, context, table, 0, slots, 0))}(slots)`;
    }
    const args = view.trees(node).map((shape) => this.#argument(shape));
    if (context === undefined) return `${this.#name(run)}(${args.join(', ')})`;
    return `${this.#name(run)}.call(${[this.#name(context), ...args].join(', ')})`;
  }

  #argument(shape: ArgumentTree): string {
    if (shape.kind === 'list') return `[${shape.items.map((item) => this.#argument(item)).join(', ')}]`;
    if (shape.kind !== 'record') return this.#item(shape);
    return `{ ${shape.entries.map(([key, item]) => `[${this.#name(key)}]: ${this.#argument(item)}`).join(', ')} }`;
  }

  #item(item: ArgumentItem): string {
    if (item.kind === 'constant') return this.#name(item.value);
    return this.#locals.get(item.node) ?? `slots[${this.slotOf[item.node]}]`;
  }

  /** The variable by which the chunk knows a value. */
  #name(value: unknown): string {
    // A Map takes −0 for 0.
    const key = Object.is(value, -0) ? this : value;
    if (!this.#names.has(key)) this.#names.set(key, `d${this.#data.push(value) - 1}`);
    return this.#names.get(key)!;
  }

  readonly #refusePromise = (node: number): never => {
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `Node ${quote(this.#compilation.view.id(node))} returned a promise, though it did not at first. ` +
        'Declare its function async, so that compile() knows to await it.',
    );
  };
}
