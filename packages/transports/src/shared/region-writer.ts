import { RegionFlag, type RegionSource } from 'dagwright/core';
import { LARGEST_COMPACT } from '../encoding/compact-values.js';
import { AN_EDGE, ARGUMENT_BITS, argumentOf, formOfEdges, MOST_FORM_BITS, REST } from './argument-forms.js';
import { BLOCK_SHIFT, NONE, ReadySet } from './ready-set.js';
import type { RegionMemory, RegionShape } from './region-memory.js';
import { PIECE_BYTES, type RegionValues } from './region-values.js';
import { IDS_IN_A_PIECE } from './region-work.js';

const { MEMBER } = RegionFlag;

/** The count of a node that no thread may ever release. */
const NEVER = 2 ** 30;
/** Pages that are never written cost nothing, so the heap can be ample. */
const RESULT_BYTES = { least: 4 * 2 ** 20, forANode: 128, most: 2 ** 28 };
const CONSTANT_BYTES = { least: 8 * 2 ** 20, forANode: 512, most: 2 ** 29 };
/** Shorter texts are written again sooner than they are looked up. */
const SHORTEST_REMEMBERED = 32;
const MOST_REMEMBERED = 4096;

export function shapeOf(
  { flags, edges, users, layoutStart, order, priorities }: RegionSource,
  threads: number,
): RegionShape {
  const nodes = flags.length;
  const piecesOf = ({ least, forANode, most }: typeof RESULT_BYTES): number =>
    Math.ceil(Math.min(least + forANode * nodes, most) / PIECE_BYTES);
  return {
    nodes,
    edges: edges.length,
    users: users.length,
    layout: layoutStart[nodes],
    positions: order.length,
    threads,
    hasPriorities: priorities !== undefined,
    resultBytes: (piecesOf(RESULT_BYTES) + threads) * PIECE_BYTES,
    constantBytes: piecesOf(CONSTANT_BYTES) * PIECE_BYTES,
  };
}

/** Fills a region's memory before any thread has it: the graph at once, and the arguments a piece at a time. */
export class RegionWriter {
  readonly ids: string[] | undefined;
  readonly #source: RegionSource;
  readonly #memory: RegionMemory;
  readonly #values: RegionValues;
  readonly #ready: ReadySet;
  readonly #attach: (cell: number, value: unknown, node: number | undefined) => boolean;
  /** By value, a cell that has it, or NONE for one that the region cannot hold. */
  readonly #written = new Map<unknown, number>();
  readonly #given: Iterator<[number, unknown]>;
  #nextNode = 0;

  /** `attach` may send a value, which is that of `node` or a constant, by other means. It says whether it will. */
  constructor(
    source: RegionSource,
    memory: RegionMemory,
    values: RegionValues,
    attach: (cell: number, value: unknown, node: number | undefined) => boolean,
  ) {
    this.ids = source.idOf && [];
    this.#source = source;
    this.#memory = memory;
    this.#values = values;
    this.#ready = new ReadySet(memory.ready, memory.shape.positions);
    this.#attach = attach;
    this.#given = source.given.entries();
    memory.cellStart[0] = memory.shape.nodes;
    memory.signals.fill(0);
    memory.unreleased.fill(0);
    memory.ready.fill(0);
    memory.blocks.fill(NONE);
    for (const column of ['edgeStart', 'edges', 'userStart', 'users', 'kindOf', 'flags'] as const)
      memory[column].set(source[column]);
    if (source.priorities === undefined) memory.order.set(source.order);
    else sortByPriority(source.order, source.priorities, memory);
    this.#writeCounts();
  }

  /** Writes some more, and says whether that was all. */
  step(exclude: (node: number) => void): boolean {
    const leaveOut = (node: number): void => {
      const { missing, positionOf } = this.#memory;
      if ((this.#source.flags[node] & MEMBER) === 0) return;
      missing[node] = NEVER;
      this.#ready.take(positionOf[node]);
      exclude(node);
    };
    const given = this.#given.next();
    if (given.done === true) return this.#writePiece(leaveOut);
    const [node, value] = given.value;
    const { userStart, users } = this.#memory;
    if (!this.#write(node, value, node)) users.subarray(userStart[node], userStart[node + 1]).forEach(leaveOut);
    return false;
  }

  #writeCounts(): void {
    const { flags } = this.#source;
    const { missing, order, positionOf } = this.#memory;
    missing.set(this.#source.missing.subarray(0, missing.length));
    for (let block = 0, position = 0; position < order.length; block++) {
      let bits = 0;
      for (const end = Math.min(order.length, (block + 1) << BLOCK_SHIFT); position < end; position++) {
        const node = order[position];
        positionOf[node] = position;
        if ((flags[node] & MEMBER) === 0) missing[node] = NEVER;
        else if (missing[node] === 0) bits |= 1 << position;
      }
      if (bits !== 0) this.#ready.add(block, bits);
    }
  }

  #writePiece(leaveOut: (node: number) => void): boolean {
    const { flags, layout, layoutStart, edgeStart, idOf } = this.#source;
    const { cellStart, forms, numbers, shape } = this.#memory;
    const first = this.#nextNode;
    const end = (this.#nextNode = Math.min(shape.nodes, first + IDS_IN_A_PIECE));
    let cell = cellStart[first];
    for (let node = first, item = layoutStart[first]; node < end; cellStart[++node] = cell) {
      const to = layoutStart[node + 1];
      let form = item === to ? formOfEdges(edgeStart[node + 1] - edgeStart[node]) : 0;
      if ((flags[node] & MEMBER) === 0) item = to;
      for (let shift = 0, argument = 0; item < to;) {
        if (argument !== REST) {
          argument = shift === MOST_FORM_BITS ? REST : argumentOf(layout[item]);
          form |= argument << shift;
          shift += ARGUMENT_BITS;
          if (argument !== REST) item++;
          if (argument === AN_EDGE) continue;
        }
        const value = layout[item++];
        // Without the calls that `#write` makes, a graph's numbers take half as long.
        if (typeof value === 'number' && !Number.isNaN(value)) numbers[cell++] = value;
        else if (!this.#write(cell++, value, undefined)) leaveOut(node);
      }
      forms[node] = form;
    }
    this.ids?.push(JSON.stringify(Array.from({ length: end - first }, (_, index) => idOf!(first + index))));
    return end === shape.nodes;
  }

  #write(cell: number, value: unknown, node: number | undefined): boolean {
    const values = this.#values;
    // V8 gives all long texts of one length the same hash, so a Map of them would be slow.
    if (typeof value === 'string' && value.length > LARGEST_COMPACT) return this.#attach(cell, value, node);
    const mayRecur = typeof value === 'object' || (typeof value === 'string' && value.length >= SHORTEST_REMEMBERED);
    const known = mayRecur ? this.#written.get(value) : undefined;
    if (known !== undefined) {
      if (known !== NONE) values.copy(known, cell);
      return known !== NONE;
    }
    const isWritten = values.write(cell, value) || this.#attach(cell, value, node);
    if (this.#written.size === MOST_REMEMBERED) this.#written.clear();
    if (mayRecur) this.#written.set(value, isWritten ? cell : NONE);
    return isWritten;
  }
}

/** A counting sort, since nodes far outnumber priorities, and those of one priority keep their order. */
function sortByPriority(nodes: Int32Array, priorityOf: Float64Array, { order, priorities }: RegionMemory): void {
  const starts = new Map<number, number>();
  for (const node of nodes) starts.set(priorityOf[node], (starts.get(priorityOf[node]) ?? 0) + 1);
  let start = 0;
  for (const priority of Float64Array.from(starts.keys()).sort().reverse()) {
    const count = starts.get(priority)!;
    starts.set(priority, start);
    start += count;
  }
  for (const node of nodes) {
    const position = starts.get(priorityOf[node])!;
    starts.set(priorityOf[node], position + 1);
    order[position] = node;
    priorities[position] = priorityOf[node];
  }
}
