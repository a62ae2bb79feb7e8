import type { Awaitable, Job, Precision } from 'dagwright/core';
import type { Listing } from '../listing/listing.js';

export interface AdapterReport {
  readonly name: string;
  readonly vendor: string;
  /** It computes on the CPU. Its speed says nothing of a GPU's, and it is no `gpu` resource. */
  readonly software: boolean;
  /** Why it cannot be used. */
  readonly reason?: string;
}

/** One way to talk to GPUs. */
export interface Driver {
  readonly name: string;
  readonly precision: Precision;
  /** Throws, with the remedy, if there is none. */
  adapters(): Promise<Adapter[]>;
  /** The code for one row. Column c of a window of n rows starts at element c × n. */
  print(listing: Listing): string;
}

export interface Adapter {
  readonly report: AdapterReport;
  /** It is a GPU that other drivers can use, though this one cannot. */
  readonly isOutOfReach?: boolean;
  open(): Promise<Connection>;
}

/** Its caller does one thing at a time with it and its programs. */
export interface Connection {
  /** The most numbers in a buffer, and the most rows in a window. */
  readonly limits: { readonly numbers: number; readonly rows: number };
  build(source: string): Promise<GpuProgram>;
  close(): Awaitable<void>;
}

export interface GpuProgram {
  run(window: RowWindow): Promise<void>;
  close?(): void;
}

/** As many rows as go to the adapter at once. There is at least one row and one output. */
export interface RowWindow {
  readonly rows: number;
  /** A number is the first of a range. */
  readonly columns: readonly (Float64Array | number)[];
  readonly uniforms: Float64Array;
  /** If given, the rows are whole groups, and the outputs take a total for each. */
  readonly reduce?: Job['reduce'];
  readonly outputs: readonly Float64Array[];
  /** So many more columns follow the outputs in their buffer, and are not read back. */
  readonly scratch: number;
}

/** The rows of a work group, where the kernel can have so many. */
export const WORK_GROUP = 64;
