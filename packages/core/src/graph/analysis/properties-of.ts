import type { GraphView } from '../graph-view.js';
import { totalsOf, type Totals } from './totals.js';

export interface Properties extends Totals {
  readonly inputs: number;
  /** The effort along the path that has the most. No number of workers finishes sooner. */
  readonly criticalPath: number;
  /** The number of levels. A node's level is one above the highest among its arguments. */
  readonly levels: number;
  /** The most nodes on one level. They do not depend on each other. */
  readonly width: number;
  /** The number of nodes for each task or function, by its name. */
  readonly tasks: Readonly<Record<string, number>>;
}

export function propertiesOf(view: GraphView): Properties {
  const { size, edgeStart, edges, order } = view;
  const ends = new Float64Array(size);
  const levelOf = new Int32Array(size);
  const widths = new Int32Array(size);
  const tasks = new Map<string, number>();
  let [inputs, criticalPath, levels, width] = [0, 0, 0, 0];
  for (let position = 0; position < size; position++) {
    const node = order[position];
    let start = 0;
    let level = 0;
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
      start = Math.max(start, ends[edges[edge]]);
      level = Math.max(level, levelOf[edges[edge]] + 1);
    }
    ends[node] = start + view.effort(node);
    levelOf[node] = level;
    criticalPath = Math.max(criticalPath, ends[node]);
    levels = Math.max(levels, level + 1);
    width = Math.max(width, ++widths[level]);

    const callee = view.callee(node);
    const name = callee?.name || 'anonymous';
    if (callee === undefined) inputs++;
    else tasks.set(name, (tasks.get(name) ?? 0) + 1);
  }
  return { ...totalsOf(view), inputs, criticalPath, levels, width, tasks: Object.fromEntries(tasks) };
}
