import { ReadySet } from './ready-set.js';

const CACHE_LINE = 64;
/** Integers that different threads write lie this far apart. */
export const SPACING = CACHE_LINE / 4;

/** A node's record is its value in two integers, and then these. Whoever finishes a node needs all three. */
export const RECORD = 4;
export const MISSING = 2;
export const POSITION = 3;

/** The counts from which both sides lay out the same columns. */
export interface RegionShape {
  readonly nodes: number;
  readonly edges: number;
  readonly users: number;
  readonly layout: number;
  readonly positions: number;
  readonly threads: number;
  readonly hasPriorities: boolean;
  /** The heap has room for results, and then for what is there from the start. */
  readonly resultBytes: number;
  readonly constantBytes: number;
}

/** A region's columns in shared memory. Those of the graph are named as in a RegionSource. */
export interface RegionMemory {
  readonly buffer: SharedArrayBuffer;
  readonly shape: RegionShape;
  readonly signals: Int32Array;
  /** For each thread, the block of positions that it works through. */
  readonly blocks: Int32Array;
  readonly ready: Int32Array;
  /** The nodes' records, and then a value for each item of the layout. `numbers` is the same memory. */
  readonly cells: Int32Array;
  readonly numbers: Float64Array;
  readonly edgeStart: Int32Array;
  readonly edges: Int32Array;
  readonly userStart: Int32Array;
  readonly users: Int32Array;
  readonly layoutStart: Int32Array;
  readonly kindOf: Int32Array;
  readonly flags: Uint8Array;
  /** By position: its node, and that node's priority. */
  readonly order: Int32Array;
  readonly priorities: Float64Array;
  /** The byte at which the values start that do not fit in a cell. */
  readonly heapStart: number;
}

const inWholeLines = (bytes: number): number => Math.ceil(bytes / CACHE_LINE) * CACHE_LINE;

/** Lays the columns out in the buffer that `bufferOf` gives for that many bytes. */
export function regionMemory(shape: RegionShape, bufferOf: (bytes: number) => SharedArrayBuffer): RegionMemory {
  const { nodes, positions } = shape;
  const integers = {
    signals: 4 * SPACING,
    blocks: shape.threads * SPACING,
    ready: ReadySet.wordsFor(positions),
    cells: RECORD * nodes + 2 * shape.layout,
    edgeStart: nodes + 1,
    edges: shape.edges,
    userStart: nodes + 1,
    users: shape.users,
    layoutStart: nodes + 1,
    kindOf: nodes,
    order: positions,
  };
  const priorities = shape.hasPriorities ? positions : 0;
  const sizes = [...Object.values(integers).map((count) => 4 * count), nodes, 8 * priorities];
  const heapStart = sizes.reduce((sum, bytes) => sum + inWholeLines(bytes), 0);
  const buffer = bufferOf(heapStart + shape.resultBytes + shape.constantBytes);
  let end = 0;
  const place = (bytes: number): number => (end += inWholeLines(bytes)) - inWholeLines(bytes);
  const column = (name: keyof typeof integers): Int32Array =>
    new Int32Array(buffer, place(4 * integers[name]), integers[name]);
  const cells = column('cells');
  return {
    buffer,
    shape,
    cells,
    numbers: new Float64Array(buffer, cells.byteOffset, cells.length / 2),
    signals: column('signals'),
    blocks: column('blocks'),
    ready: column('ready'),
    edgeStart: column('edgeStart'),
    edges: column('edges'),
    userStart: column('userStart'),
    users: column('users'),
    layoutStart: column('layoutStart'),
    kindOf: column('kindOf'),
    order: column('order'),
    flags: new Uint8Array(buffer, place(nodes), nodes),
    priorities: new Float64Array(buffer, place(8 * priorities), priorities),
    heapStart,
  };
}

// Where values are, as indexes in `numbers`.

export const valueCell = (node: number): number => (RECORD / 2) * node;
export const firstLayoutCell = ({ nodes }: RegionShape): number => valueCell(nodes);
