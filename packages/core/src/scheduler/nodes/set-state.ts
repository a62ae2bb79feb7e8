/*
 * Only this folder writes node states. Two invariants hold between events:
 *
 * - `pending` of a WAITING node counts its edges from nodes that are not DONE, or for the `after` of an `always` node,
 *   that have not settled. It is not kept up while a node is in another state, so one that comes back counts afresh.
 * - `uses` of a node counts its edges to nodes that have not settled, and its value is dropped at zero.
 */
import type { Run } from '../runs/run.js';

export function setState(run: Run, cell: number, state: number): void {
  (run.states as Uint8Array)[cell] = state;
}
