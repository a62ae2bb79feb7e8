import { bindArguments, DagwrightError, type CallContext, type RegionSource } from 'dagwright/core';
import type { Codec } from '../encoding/codec.js';
import type { TaskFunction } from '../runtime/running-batch.js';
import { A_LIST_OF_EDGES, AN_EDGE, ARGUMENT_BITS, ARGUMENT_MASK, REST } from './argument-forms.js';
import { regionMemory, type RegionMemory, type RegionShape } from './region-memory.js';
import { RegionValues } from './region-values.js';

/** Few calls read their node's id, so ids travel as pieces of JSON, each of which is parsed on its first use. */
export const IDS_IN_A_PIECE = 1024;

/** All that a thread is told of a region, once. */
export interface RegionDescription {
  readonly id: number;
  readonly buffer: SharedArrayBuffer;
  readonly shape: RegionShape;
  readonly kinds: RegionSource['kinds'];
  readonly path: string;
  readonly ids: readonly string[] | undefined;
  /** The keys of the values that came by messages of their own. */
  readonly attachments: readonly number[];
  /** By key, the message of the error for one that could not be sent. */
  readonly refusals: ReadonlyMap<number, string>;
}

/** A region as one thread has it: the nodes' arguments and ids. */
export class RegionWork {
  readonly id: number;
  readonly memory: RegionMemory;
  readonly values: RegionValues;
  readonly kinds: RegionSource['kinds'];
  /** What every id begins with. */
  readonly path: string;
  readonly #ids: (string | (string | number)[])[] | undefined;
  /** The present call, as a table of its own. */
  readonly #call = { edgeStart: [0, 0], edges: [] as number[], layoutStart: [0, 0], layout: [] as unknown[] };

  constructor(description: RegionDescription, attachments: RegionValues['attachments'], codec: Codec | undefined) {
    this.id = description.id;
    this.memory = regionMemory(description.shape, () => description.buffer);
    this.values = new RegionValues(this.memory, codec, 'An argument');
    this.values.attachments = new Map([
      ...attachments,
      ...Array.from(description.refusals, ([key, message]) => [key, () => refuse(message)] as const),
    ]);
    this.kinds = description.kinds;
    this.path = description.path;
    this.#ids = description.ids && [...description.ids];
  }

  /** As in `Batch.nodes`. It reads no shared memory, which another region may have by the time that a late callback asks. */
  compactIdOf(node: number): string | number {
    const ids = this.#ids;
    if (ids === undefined) return node;
    const index = Math.floor(node / IDS_IN_A_PIECE);
    if (typeof ids[index] === 'string') ids[index] = JSON.parse(ids[index]) as (string | number)[];
    return ids[index][node % IDS_IN_A_PIECE];
  }

  /** Calls a node's task. Throws NOT_CLONEABLE too. */
  call(run: TaskFunction, self: CallContext, node: number): unknown {
    const { values, memory } = this;
    let edge = memory.edgeStart[node];
    let cell = memory.cellStart[node];
    let a: unknown, b: unknown, c: unknown, d: unknown;
    let count = 0;
    for (let form = memory.forms[node]; form !== 0; count++, form >>= ARGUMENT_BITS) {
      const argument = form & ARGUMENT_MASK;
      if (argument === REST) {
        const rest = this.#bind(node, edge, cell);
        return run.apply(self, count === 0 ? rest : [a, b, c, d].slice(0, count).concat(rest));
      }
      let value = values.read(argument === AN_EDGE ? memory.edges[edge++] : cell++);
      if (argument === A_LIST_OF_EDGES) {
        const end = edge + (value as number);
        value = this.#gather(edge, end);
        edge = end;
      }
      if (count === 0) a = value;
      else if (count === 1) b = value;
      else if (count === 2) c = value;
      else d = value;
    }
    if (count < 2) return count === 0 ? run.call(self) : run.call(self, a);
    if (count === 2) return run.call(self, a, b);
    return count === 3 ? run.call(self, a, b, c) : run.call(self, a, b, c, d);
  }

  #gather(from: number, to: number): unknown[] {
    const { values } = this;
    const { edges } = this.memory;
    // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
    const used = new Array<unknown>(to - from);
    for (let edge = from; edge < to; edge++) used[edge - from] = values.read(edges[edge]);
    return used;
  }

  /** The node's arguments from this edge and this cell on. */
  #bind(node: number, edge: number, cell: number): unknown[] {
    const { edgeStart, cellStart } = this.memory;
    const used = this.#gather(edge, edgeStart[node + 1]);
    const items = cellStart[node + 1] - cell;
    if (items === 0) return used;
    const call = this.#call;
    for (let item = 0; item < items; item++) call.layout[item] = this.values.read(cell + item);
    while (call.edges.length < used.length) call.edges.push(call.edges.length);
    call.layoutStart[1] = items;
    return bindArguments(call, 0, used);
  }
}

function refuse(message: string): never {
  throw new DagwrightError('NOT_CLONEABLE', message);
}
