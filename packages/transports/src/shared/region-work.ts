import { bindArguments, DagwrightError, type RegionSource } from 'dagwright/core';
import type { Codec } from '../encoding/codec.js';
import { notCloneable } from '../encoding/convert-message.js';
import { layoutCell, regionMemory, valueCell, type RegionMemory, type RegionShape } from './region-memory.js';
import { RegionValues } from './region-values.js';

/** Few calls read their node's id, so ids travel as pieces of JSON, each of which is parsed on its first use. */
export const IDS_IN_A_PIECE = 1024;

/** All that a thread is told of a region, once. */
export interface RegionDescription {
  readonly id: number;
  readonly buffer: SharedArrayBuffer;
  readonly shape: RegionShape;
  readonly kinds: RegionSource['kinds'];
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
  readonly #ids: (string | (string | number)[])[] | undefined;
  /** The present call, as a table of its own. */
  readonly #call = { edgeStart: [0, 0], edges: [] as number[], layoutStart: [0, 0], layout: [] as unknown[] };

  constructor(description: RegionDescription, attachments: RegionValues['attachments'], codec: Codec | undefined) {
    this.id = description.id;
    this.memory = regionMemory(description.shape, () => description.buffer);
    this.values = new RegionValues(this.memory, codec);
    this.values.attachments = new Map([
      ...attachments,
      ...Array.from(description.refusals, ([key, message]) => [key, () => refuse(message)] as const),
    ]);
    this.kinds = description.kinds;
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

  /** Throws NOT_CLONEABLE. */
  argumentsOf(node: number): unknown[] {
    try {
      return this.#bind(node);
    } catch (thrown) {
      throw thrown instanceof DagwrightError ? thrown : notCloneable('An argument', thrown);
    }
  }

  #bind(node: number): unknown[] {
    const { values, memory } = this;
    const { edgeStart, edges, layoutStart } = memory;
    const firstEdge = edgeStart[node];
    const count = edgeStart[node + 1] - firstEdge;
    // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
    const used = new Array<unknown>(count);
    for (let edge = 0; edge < count; edge++) used[edge] = values.read(valueCell(edges[firstEdge + edge]));
    const items = layoutStart[node + 1] - layoutStart[node];
    if (items === 0) return used;
    const call = this.#call;
    const firstItem = layoutCell(memory.shape, layoutStart[node]);
    for (let item = 0; item < items; item++) call.layout[item] = values.read(firstItem + item);
    while (call.edges.length < count) call.edges.push(call.edges.length);
    call.layoutStart[1] = items;
    return bindArguments(call, 0, used);
  }
}

function refuse(message: string): never {
  throw new DagwrightError('NOT_CLONEABLE', message);
}
