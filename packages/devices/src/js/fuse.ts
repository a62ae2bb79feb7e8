/*
 * `compile` of a graph whose tasks are all numeric. Call by call, every record between two tasks is allocated, with a
 * box for each of its numbers. As one scalar program nothing is, and it gives the same bits. So the graph becomes a
 * kernel of the js device, which is run on one row.
 */
import { atOnce, DagwrightError, mapShape, type Fuser, type Job, type Kernel, type Shape } from 'dagwright/core';
import { flatten, isList, isRecord, NOT_A_NUMBER } from '../real/flatten.js';
import { addressOf } from '../numeric/fields.js';
import { tracing } from '../numeric/trace-job.js';
import { kernelOf } from './kernel.js';

/** Moving a number in or out costs about as much as a call, so a graph with few calls for each is left as it is. */
const CALLS_FOR_EACH_NUMBER = 4;

export const fuseNumeric: Fuser = (graph, inputs, outputs, sample) => {
  const mostNumbers = graph.needed(outputs).reduce((count, needed) => count + needed, 0) / CALLS_FOR_EACH_NUMBER;
  let count = 0;
  const kernelFor = (shapes: Shape[]): Kernel => {
    const shared = Array.from({ length: count }, () => false);
    const job: Job = { graph, output: outputs, inputs: new Map(inputs.map((node, at) => [node, shapes[at]])), shared };
    return atOnce(kernelOf(atOnce(tracing(job)), shared));
  };

  // An input, or a field of one, that is an output must come back as the object that it is.
  let isPlain = !outputs.some((node) => graph.isInput(addressOf(graph, node).holders[0]));
  const leaf = (value: unknown): Shape | undefined => {
    if (typeof value === 'number') return count++;
    isPlain &&= isRecord(value) || (isList(value) && count + value.length <= mostNumbers);
    return isPlain ? undefined : NOT_A_NUMBER;
  };
  try {
    const shapes = sample.map((value) => flatten(value, leaf));
    if (!isPlain || count + outputs.length > mostNumbers) return undefined;
    return onOneRow(kernelFor(shapes), shapes, count);
  } catch (error) {
    // Too large, or code generation is forbidden. A fault of the values is reported by the calls, with its node.
    if (error instanceof DagwrightError) return undefined;
    throw error;
  }
};

function onOneRow(kernel: Kernel, shapes: readonly Shape[], count: number): ReturnType<Fuser> {
  const inputs = Array.from({ length: count }, () => new Float64Array(1));
  const outputs: Float64Array[] = [];
  mapShape(kernel.result, (column) => (outputs[column] = new Float64Array(1)));
  const piece = { inputs, outputs, start: 0, end: 1, lane: 0, units: {} };
  const read = readerOf(shapes, inputs);
  return (values) => {
    if (!read(values)) return undefined;
    void kernel.run(piece);
    return mapShape(kernel.result, (column) => outputs[column][0]) as unknown[];
  };
}

/** A function that writes a value's numbers into their columns, and tells whether it has exactly this shape. */
function readerOf(shape: Shape, columns: readonly Float64Array[]): (value: unknown) => boolean {
  if (typeof shape === 'number') {
    const column = columns[shape];
    return (value) => {
      if (typeof value !== 'number') return false;
      column[0] = value;
      return true;
    };
  }
  const keys = Object.keys(shape);
  const readers = Object.values(shape).map((item: Shape) => readerOf(item, columns));
  if (Array.isArray(shape)) {
    return (value) => isList(value) && value.length === keys.length && readers.every((read, at) => read(value[at]));
  }
  return (value) => {
    if (!isRecord(value)) return false;
    const own = Object.keys(value);
    return own.length === keys.length && readers.every((read, at) => own[at] === keys[at] && read(value[keys[at]]));
  };
}
