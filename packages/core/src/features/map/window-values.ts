import { DagwrightError } from '../../base/dagwright-error.js';
import { describe, quote } from '../../base/describe.js';
import { readField } from '../../graph/field.js';
import type { GraphView } from '../../graph/graph-view.js';
import type { Shape } from '../../plugins/device.js';
import { DEEPEST, isFloat64Array, isList, isRecord, type Column } from './columns.js';
import { isRange } from './range.js';
import { mapShape } from './shape.js';

/** The values of nodes in some rows: as records and arrays of columns, as kernels have them, or as a value for each row. */
export class WindowValues {
  readonly start: number;
  readonly rows: number;
  readonly #view: GraphView;
  /** By node, the shape that its value had in the first row of the call. */
  readonly #shapes: Map<string, Shape>;
  readonly #columns = new Map<number, unknown>();
  readonly #values = new Map<number, readonly unknown[]>();

  constructor(view: GraphView, start: number, rows: number, shapes: Map<string, Shape>) {
    this.start = start;
    this.rows = rows;
    this.#view = view;
    this.#shapes = shapes;
  }

  setColumns(node: number, columns: unknown): void {
    this.#columns.set(node, columns);
  }

  setValues(node: number, values: readonly unknown[]): void {
    this.#values.set(node, values);
  }

  /** A kernel does without the fields that are not numbers, but a result must be `whole`. */
  columnsOf(node: number, whole: boolean): unknown {
    this.#readField(node);
    if (this.#columns.has(node)) return this.#columns.get(node);
    const values = this.#values.get(node)!;
    const key = `${node} ${whole}`;
    // With no row to look at, it counts as a number.
    if (!this.#shapes.has(key)) this.#shapes.set(key, this.rows === 0 ? 0 : (shapeOf(values[0], whole, 0) ?? 0));
    const columns = mapShape(this.#shapes.get(key)!, () => new Float64Array(this.rows));
    const write = writerOf(columns, whole);
    const misfit = values.findIndex((value, row) => !write(value, row));
    if (misfit < 0) return columns;
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `Node ${quote(this.#view.id(node))} gave ${describe(values[misfit])} in row ${this.start + misfit}. What goes to a ` +
        'numeric task or to the result must be a number, or a record or array of numbers, with the shape that row 0 has.',
    );
  }

  readerOf(node: number): (row: number) => unknown {
    this.#readField(node);
    const values = this.#values.get(node);
    return values === undefined ? readerOf(this.#columns.get(node)) : (row) => values[row];
  }

  #readField(node: number): void {
    if (this.#columns.has(node) || this.#values.has(node)) return;
    const holder = this.#view.edges[this.#view.edgeStart[node]];
    const key = this.#view.bind(node, [])[1] as string;
    this.#readField(holder);
    const columns = this.#columns.get(holder) as object | undefined;
    if (columns !== undefined && !isColumn(columns) && Object.keys(columns).includes(String(key)))
      return this.setColumns(node, readField(columns, key));
    const read = this.readerOf(holder);
    this.setValues(
      node,
      Array.from({ length: this.rows }, (_, row) => readField(read(row), key)),
    );
  }
}

export const isColumn = (value: unknown): value is Column =>
  typeof value === 'number' || isFloat64Array(value) || isRange(value);

/** Its numbers are all 0. Undefined if the value is not made of numbers. */
function shapeOf(value: unknown, whole: boolean, depth: number): Shape | undefined {
  if (typeof value === 'number') return 0;
  if (depth === DEEPEST || !(isList(value) || isRecord(value))) return undefined;
  const entries = Object.entries(isList(value) ? Array.from(value) : value);
  const shapes = entries.flatMap(([key, item]) => {
    const shape = shapeOf(item, whole, depth + 1);
    return shape === undefined ? [] : [[key, shape] as const];
  });
  if (shapes.length < entries.length && (whole || isList(value))) return undefined;
  return isList(value) ? shapes.map(([, shape]) => shape) : Object.fromEntries(shapes);
}

/** A function that writes a value to a row of the columns, and tells whether it has their shape. */
function writerOf(columns: unknown, whole: boolean): (value: unknown, row: number) => boolean {
  if (isFloat64Array(columns)) {
    return (value, row) => {
      if (typeof value === 'number') columns[row] = value;
      return typeof value === 'number';
    };
  }
  const fields = Object.entries(columns as object).map(([key, item]) => ({ key, write: writerOf(item, whole) }));
  const fits = Array.isArray(columns)
    ? (value: unknown): boolean => isList(value) && value.length === fields.length
    : (value: unknown): boolean => isRecord(value) && (!whole || Object.keys(value).length === fields.length);
  return (value, row) => fits(value) && fields.every(({ key, write }) => write(readField(value, key), row));
}

function readerOf(columns: unknown): (row: number) => unknown {
  if (isColumn(columns)) {
    if (typeof columns === 'number') return () => columns;
    return isRange(columns) ? (row) => columns.start + row : (row) => columns[row];
  }
  const readers = Object.values(columns as object).map(readerOf);
  if (Array.isArray(columns)) return (row) => readers.map((read) => read(row));
  return recordReader(Object.keys(columns as object), readers);
}

export function recordReader(
  keys: readonly string[],
  readers: readonly ((row: number) => unknown)[],
): (row: number) => unknown {
  // A copy of it has each key as its own, even `__proto__`.
  const blank = Object.fromEntries(keys.map((key) => [key, undefined]));
  return (row) => {
    const record: Record<string, unknown> = { ...blank };
    for (let at = 0; at < keys.length; at++) record[keys[at]] = readers[at](row);
    return record;
  };
}
