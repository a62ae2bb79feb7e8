import { DagwrightError } from '../../base/dagwright-error.js';
import { describe, quote } from '../../base/describe.js';
import { suggest } from '../../base/suggest.js';
import type { GraphView } from '../../graph/graph-view.js';
import { viewOf, type Graph } from '../../graph/graph.js';
import type { Job, Shape } from '../../plugins/device.js';
import { DEEPEST, isFloat64Array, isRecord, written, type Column } from './columns.js';
import { isRange, range } from './range.js';
import type { MapInputs, MapOutput, Reduction } from './signature.js';

/**
 * Checks the arguments of `engine.map`, and parts them into what a device compiles and what its kernel reads. Inputs
 * that are all shared numbers make one row, and a range is written out.
 */
export function jobOf(
  graph: Graph,
  output: MapOutput,
  inputs: MapInputs,
): { job: Job; columns: (Float64Array | number)[]; rows: number } {
  const { job, columns, rows } = readJob(graph, output, inputs, undefined);
  return { job, columns: columns.map((column) => written(column, () => new Float64Array(rows))), rows };
}

export function readJob(
  graph: Graph,
  output: MapOutput,
  inputs: MapInputs,
  reduction: Reduction | undefined,
): { job: Job; columns: Column[]; rows: number } {
  const view = viewOf(graph, 'engine.map()');
  const indexOf = (node: unknown): number => view.indexOf(node as string, 'engine.map() was asked for');
  const wanted = Array.isArray(output) ? output.map(indexOf) : indexOf(output);
  if (!isRecord(inputs)) {
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `engine.map() takes its inputs by name, such as { x: new Float64Array(rows) }, not ${describe(inputs)}.`,
    );
  }

  const needed = view.needed([wanted].flat());
  const table = new ColumnTable();
  const shapes = new Map<number, Shape>();
  const others = new Set(Object.keys(inputs));
  for (let node = 0; node < view.size; node++) {
    if (needed[node] === 0 || !view.isInput(node)) continue;
    const name = view.id(node);
    if (!others.delete(name)) throw missing(name, others);
    shapes.set(node, table.add(inputs[name], name, 0));
  }

  // Inputs that the output does not need are no part of the job, but they still tell the number of rows.
  const used = table.columns.length;
  for (const name of others) {
    checkIsInput(view, name);
    if (inputs[name] !== undefined) table.add(inputs[name], name, 0);
  }
  const columns = table.columns.slice(0, used);
  const shared = columns.map((column) => typeof column === 'number');
  const reduce = reduction === 'mean' ? 'sum' : reduction;
  return { job: { graph: view, output: wanted, inputs: shapes, shared, reduce }, columns, rows: table.rows };
}

class ColumnTable {
  readonly columns: Column[] = [];
  #first: { readonly path: string; readonly rows: number } | undefined;

  get rows(): number {
    return this.#first?.rows ?? 1;
  }

  add(value: unknown, path: string, depth: number): Shape {
    if (typeof value === 'number') return this.columns.push(value) - 1;
    if (isFloat64Array(value)) return this.#addColumn(value, value.length, path);
    if (isRange(value)) return this.#addColumn(range(value.start, value.end), value.end - value.start, path);
    if (value === undefined) throw missing(path, []);
    if (depth === DEEPEST) {
      throw new DagwrightError(
        'INVALID_ARGUMENT',
        `Input ${quote(path)} is nested more than ${DEEPEST} deep. Does it contain itself?`,
      );
    }
    if (Array.isArray(value)) return Array.from(value, (item, index) => this.add(item, `${path}[${index}]`, depth + 1));
    if (isRecord(value)) {
      const entries = Object.entries(value).map(([key, item]) => [key, this.add(item, `${path}.${key}`, depth + 1)]);
      return Object.fromEntries(entries) as Shape;
    }
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `Input ${quote(path)} is ${describe(value)}. Give a Float64Array with a row for each case ` +
        '(Float64Array.from converts), a range(), or a number that all rows share.',
    );
  }

  #addColumn(column: Column, rows: number, path: string): number {
    const first = (this.#first ??= { path, rows });
    if (rows !== first.rows) {
      throw new DagwrightError(
        'INVALID_ARGUMENT',
        `Input ${quote(path)} has ${rows} rows, but ${quote(first.path)} has ${first.rows}. ` +
          'Give every column the same length, or a number that all rows share.',
      );
    }
    return this.columns.push(column) - 1;
  }
}

function checkIsInput(view: GraphView, name: string): void {
  const node = view.find(name);
  if (node >= 0 && view.isInput(node)) return;
  const names = Array.from(
    view.order.filter((other) => view.isInput(other)),
    (input) => view.id(input),
  );
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `engine.map() was given ${quote(name)}, which is not an input of the graph.${suggest(name, names) || ' Remove it.'}`,
  );
}

function missing(path: string, given: Iterable<string>): DagwrightError {
  return new DagwrightError(
    'MISSING_INPUT',
    `engine.map() has no column for input ${quote(path)}. Give a Float64Array, or a number that all rows share.` +
      suggest(path, given),
  );
}
