import type { GraphView } from '../graph/graph-view.js';
import type { Resources } from '../resources/resources.js';
import type { Awaitable } from '../base/awaitable.js';

/** Compiles a whole graph into a kernel that takes many rows of inputs at once. */
export interface Device {
  /** Names it in errors and reports. */
  readonly name: string;
  /** An `f32` device is used only by callers who ask for that precision. */
  readonly precision: Precision;
  /** What it brings to the machine `local`, such as `{ gpu: 1 }`. An engine's own `resources` option wins. */
  readonly resources?: Resources;
  /** Why it cannot take a job, naming the node. Undefined if it can. */
  refusal(job: Job): Awaitable<string | undefined>;
  /** Called only for a job that it did not refuse. `signal` is aborted when the kernel is no longer wanted. */
  compile(job: Job, signal?: AbortSignal): Awaitable<Kernel>;
  measure(): Awaitable<DeviceSpeed>;
  /** Called by an engine that created it or was handed it as an option, after its kernels are closed. */
  close?(): Awaitable<void>;
}

export type Precision = 'f64' | 'f32';

/** How a value is built of records and arrays. Each number in it is the index of a column. */
export type Shape = number | readonly Shape[] | { readonly [key: string]: Shape };

/** What to compile. It holds no values, so one kernel serves every call whose inputs have the same shapes. */
export interface Job {
  readonly graph: GraphView;
  /** The node to compute; or several, whose values form an array. */
  readonly output: number | readonly number[];
  /** The shape of each input node that the output needs. */
  readonly inputs: ReadonlyMap<number, Shape>;
  /** For each input column, whether it is one number that all rows share. */
  readonly shared: readonly boolean[];
  /** How the rows of each output will be combined, if they will. Only a kernel with `reduce` needs to know. */
  readonly reduce?: 'sum' | 'min' | 'max' | undefined;
}

/** Rows are reduced in groups of so many. */
export const GROUP_ROWS = 512;

export interface Kernel {
  /** The shape of the output. Its columns are numbered from 0, in the order in which they appear. */
  readonly result: Shape;
  /** The generated code, for people to read. */
  readonly source?: string;
  /** How many pieces are worth running side by side. Default: 1. */
  readonly lanes?: number;
  /** What each lane holds while it runs. Default: `{ cpu: 1 }`. */
  readonly cost?: Resources;
  /** For a resource of its cost, the only units on which it can run: `{ gpu: [1] }`. Default: all. */
  readonly units?: Readonly<Record<string, readonly number[]>>;
  /** The fewest rows that are worth a piece. Only a piece that ends the rows, or a group, may be shorter. Default: 64. */
  readonly grain?: number;
  /**
   * Writes the piece's rows of every output column, and nothing else, before it returns or resolves. A row's result
   * depends on that row alone. Calls may overlap, even on one lane. After a failure, it writes no more.
   */
  run(piece: Piece): Awaitable<void>;
  /**
   * As `run`, for whole groups of 512 rows, but each output takes one number for each group, from index 0. For that, each
   * row of the group's first half is combined with the same row of its second, as the job's `reduce` says, until one is
   * left. Without this method, the engine combines the rows that `run` writes.
   */
  reduce?(piece: Piece): Awaitable<void>;
  /**
   * If true, a piece may have a whole number for an input that is not shared. That is a range, whose value in a row is the
   * number plus the row. Otherwise the engine writes ranges out.
   */
  readonly takesRanges?: boolean;
  /** Called once, when no piece is running. */
  close?(): Awaitable<void>;
}

/** The rows from `start` up to `end` of whole columns. */
export interface Piece {
  readonly inputs: readonly (Float64Array | number)[];
  readonly outputs: readonly Float64Array[];
  readonly start: number;
  readonly end: number;
  /** Below the kernel's `lanes`. */
  readonly lane: number;
  /** Which of the machine's units the lane holds: `{ gpu: [1] }`. */
  readonly units: Readonly<Record<string, readonly number[]>>;
}

/** Rates for each second. A numeric task's effort counts operations, so `operations` is a speed to plan with. */
export interface DeviceSpeed {
  readonly operations: number;
  /** Bytes of input columns that reach the device. */
  readonly upload: number;
  /** Bytes of output columns that come back. */
  readonly download: number;
}
