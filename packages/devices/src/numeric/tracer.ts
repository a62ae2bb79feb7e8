import type { Shape } from 'dagwright/core';
import type { ShapedProgram } from '../program/program.js';

export interface TracedTask extends ShapedProgram {
  /** Whether it asked which keys a record has. If not, it holds for records with further keys too. */
  readonly readsKeys: boolean;
}

export type Tracer = (shapes: readonly Shape[]) => TracedTask;

// Registered, because a loader such as tsx can load this module twice in one thread.
export const TRACER = Symbol.for('dagwright.numeric');

/** A task that takes arrays has a trace for each length. */
const KEPT_TRACES = 256;

/** Undefined unless the task or function is numeric. */
export function tracerOf(callee: object | undefined): Tracer | undefined {
  return (callee as { [TRACER]?: Tracer } | undefined)?.[TRACER];
}

/** Traces once for each shape of arguments. */
export function keepingTraces(trace: Tracer): Tracer {
  const traces = new Map<number | string, TracedTask>();
  return (shapes) => {
    const key = shapes.every((shape, index) => shape === index) ? shapes.length : JSON.stringify(shapes);
    let traced = traces.get(key);
    if (traced === undefined) {
      if (traces.size === KEPT_TRACES) traces.delete(traces.keys().next().value!);
      traces.set(key, (traced = trace(shapes)));
    }
    return traced;
  };
}
