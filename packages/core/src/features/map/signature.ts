import type { Node } from '../../base/node.js';
import type { Precision } from '../../plugins/device.js';

/** A Float64Array with a row for each case, a range, a number that all rows share, or a record or array of these. */
type MapInput = number | object;

/** By the name of each input of the graph. */
export type MapInputs = Readonly<Record<string, MapInput>>;

/** A node or its id; or a list of them, for a tuple. */
export type MapOutput = Node | string | readonly (Node | string)[] | [];

/** A value's shape, with a Float64Array for each number. */
export type Columns<Value> = unknown extends Value
  ? unknown
  : Value extends number
    ? Float64Array
    : { -readonly [Key in keyof Value]: Columns<Value[Key]> };

export type MapResult<Output> =
  Output extends Node<infer Value>
    ? Columns<Value>
    : Output extends string
      ? unknown
      : { -readonly [Index in keyof Output]: MapResult<Output[Index]> };

/** The same, with a number for each column. */
export type ReducedResult<Output> =
  Output extends Node<infer Value>
    ? Value
    : Output extends string
      ? unknown
      : { -readonly [Index in keyof Output]: ReducedResult<Output[Index]> };

export const REDUCTIONS = ['sum', 'mean', 'min', 'max'] as const;

export type Reduction = (typeof REDUCTIONS)[number];

export interface MapOptions {
  /** The least that will do. `'f32'` also admits devices that have only single precision. Default: `'f64'`. */
  readonly precision?: Precision;
  readonly signal?: AbortSignal;
  /** Called after each piece. */
  readonly onProgress?: (progress: MapProgress) => void;
  /** Called when a device refuses the graph or fails. Its rows go to the others. */
  readonly onDeviceError?: (error: Error, device: string) => void;
  /** Called once all rows are done, with what ran where. */
  readonly onPlacement?: (placement: PlacedRows[]) => void;
}

export interface ReduceOptions extends MapOptions {
  /** The result has a number where it would have a column. No bit of it depends on how the rows were split. */
  readonly reduce: Reduction;
}

/** The share that one device had in one part of a graph. */
export interface PlacedRows {
  /** The ids of the part's nodes. */
  readonly nodes: readonly string[];
  /** Its name; or `engine`, for a node that was called for each row. */
  readonly device: string;
  readonly rows: number;
}

export interface MapProgress {
  /** The name of the device that ran this piece. */
  readonly device: string;
  /** The rows of this piece. */
  readonly rows: number;
  /** The rows that have been through every part of the graph. */
  readonly done: number;
  readonly total: number;
}
