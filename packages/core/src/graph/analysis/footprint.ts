import type { NodeTable } from '../node-table.js';

// Bytes on a 64-bit V8. An array that grows keeps about a quarter spare.
const SLOT = 10;
const HANDLE = 40 + SLOT;
const OVERRIDES = 56;
const GIVEN_ID = 64 + SLOT;

/** About how many bytes a graph takes with a handle to each node. Tasks and constants are the caller's. */
export function footprintOf(table: NodeTable): number {
  let bytes = table.callees.length * (SLOT + HANDLE) + (table.layout.length + table.overrides.length) * SLOT;
  for (const list of [table.edges, table.edgeStart, table.layoutStart]) bytes += list.items.byteLength;
  for (const overrides of new Set(table.overrides)) if (overrides !== undefined) bytes += OVERRIDES;
  for (const id of table.ids.given().keys()) bytes += GIVEN_ID + id.length;
  return bytes;
}
