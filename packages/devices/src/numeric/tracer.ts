import type { Shape, Task } from 'dagwright/core';
import type { TracedTask } from './trace-task.js';

export type Tracer = (shapes: readonly Shape[]) => TracedTask;

// Registered, because a loader such as tsx can load this module twice in one thread.
export const TRACER = Symbol.for('dagwright.numeric');

/** Undefined unless the task is numeric. */
export function tracerOf(candidate: Task | undefined): Tracer | undefined {
  return (candidate as { [TRACER]?: Tracer } | undefined)?.[TRACER];
}
