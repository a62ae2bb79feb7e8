import type { Delivery } from '../encoding/convert-message.js';

/** What is read of a batch for each of its calls. */
export type Calls = Omit<Delivery, 'type' | 'budget' | 'movable' | 'cost' | 'repeated'>;

/** Messages differ in their other fields, and each new shape would make V8 throw the optimised loop away. */
export function inOneShape(batch: Delivery): Calls {
  const { id, slot, grouped, tasks, taskOf, nodes, flags, attempts, units, lesserCosts, values, refused } = batch;
  const { edgeStart, edges, layoutStart, layout } = batch;
  return {
    id,
    slot,
    grouped,
    tasks,
    taskOf,
    nodes,
    flags,
    attempts,
    units,
    lesserCosts,
    values,
    refused,
    edgeStart,
    edges,
    layoutStart,
    layout,
  };
}
