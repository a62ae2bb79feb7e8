import { ReadySet } from './ready-set.js';

const CACHE_LINE = 64;
/** Integers that different threads write lie this far apart. */
export const SPACING = CACHE_LINE / 4;
/** The places that each thread has in `unreleased`. */
export const MOST_PUT_OFF = 32;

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
  /** One more than each node that is in a log, and whose users have yet to be released; or zero. */
  readonly unreleased: Int32Array;
  readonly ready: Int32Array;
  /** By node, how many of its edges lack their values. */
  readonly missing: Int32Array;
  /** A cell for each node's value, and then those for arguments, as two integers or as one of `numbers`. */
  readonly cells: Int32Array;
  readonly numbers: Float64Array;
  readonly edgeStart: Int32Array;
  readonly edges: Int32Array;
  readonly userStart: Int32Array;
  readonly users: Int32Array;
  /** By node, the form of its arguments, and the first of the cells that they take. */
  readonly forms: Uint16Array;
  readonly cellStart: Int32Array;
  readonly kindOf: Int32Array;
  readonly flags: Uint8Array;
  readonly positionOf: Int32Array;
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
    unreleased: shape.threads * MOST_PUT_OFF,
    ready: ReadySet.integersFor(positions),
    cells: 2 * (nodes + shape.layout),
    missing: nodes,
    positionOf: nodes,
    edgeStart: nodes + 1,
    edges: shape.edges,
    userStart: nodes + 1,
    users: shape.users,
    cellStart: nodes + 1,
    kindOf: nodes,
    order: positions,
  };
  const priorities = shape.hasPriorities ? positions : 0;
  const sizes = [...Object.values(integers).map((count) => 4 * count), nodes, 2 * nodes, 8 * priorities];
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
    unreleased: column('unreleased'),
    ready: column('ready'),
    missing: column('missing'),
    positionOf: column('positionOf'),
    edgeStart: column('edgeStart'),
    edges: column('edges'),
    userStart: column('userStart'),
    users: column('users'),
    cellStart: column('cellStart'),
    kindOf: column('kindOf'),
    order: column('order'),
    flags: new Uint8Array(buffer, place(nodes), nodes),
    forms: new Uint16Array(buffer, place(2 * nodes), nodes),
    priorities: new Float64Array(buffer, place(8 * priorities), priorities),
    heapStart,
  };
}
