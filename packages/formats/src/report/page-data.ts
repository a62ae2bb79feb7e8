import type { Trace } from 'dagwright/core';

/** What the page's script is given. */
export interface PageData {
  readonly kind: 'run' | 'plan' | 'graph';
  readonly trace: Trace;
  /** Whether times are milliseconds, rather than the graph's own unit of effort. */
  readonly timed: boolean;
  readonly criticalPath: readonly number[];
  /** The tasks that have a colour of their own, in the palette's order. */
  readonly coloured: readonly string[];
}

/** The palette has one more, which all other tasks share. */
export const COLOURS = 9;
