import type { Shape } from '../../plugins/device.js';

/** The same records and arrays, with `leaf(column)` in the place of each number. */
export function mapShape(shape: Shape, leaf: (column: number) => unknown): unknown {
  if (typeof shape === 'number') return leaf(shape);
  if (Array.isArray(shape)) return shape.map((item: Shape) => mapShape(item, leaf));
  return Object.fromEntries(Object.entries(shape).map(([key, item]) => [key, mapShape(item, leaf)]));
}

export function columnsOf(shape: Shape): number[] {
  const columns: number[] = [];
  mapShape(shape, (column) => columns.push(column));
  return columns;
}
