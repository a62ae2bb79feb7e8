import type { Derivation } from '../derive.js';
import type { GraphView } from '../graph-view.js';
import type { NodeOverrides } from '../node-options.js';
import { DisjointSets } from '../../base/disjoint-sets.js';

/** The nodes that `outputs` need, with those as the default outputs. */
export function subgraphOf(view: GraphView, outputs: readonly number[]): Derivation {
  const needed = view.needed(outputs);
  const standIns = new Int32Array(view.size).fill(-1);
  const sources: number[] = [];
  for (let node = 0; node < view.size; node++) if (needed[node] === 1) standIns[node] = sources.push(node) - 1;
  return { sources: Int32Array.from(sources), standIns, outputs, overrides: relink(view, standIns) };
}

/** Nodes that were collocated through one that is left out stay together, and keep the pin that it gave them. */
function relink(view: GraphView, standIns: Int32Array): Map<number, NodeOverrides> {
  const relinked = new Map<number, NodeOverrides>();
  const members = new Set<number>();
  let groups: DisjointSets | undefined;
  for (let node = 0; node < view.size; node++) {
    const id = view.overrides(node)?.collocate;
    if (id === undefined) continue;
    const partner = view.find(id);
    (groups ??= new DisjointSets(view.size)).join(node, partner);
    members.add(node).add(partner);
  }
  if (groups === undefined) return relinked;

  const lostPins = new Map<number, string | undefined>();
  for (const node of members) {
    const group = groups.find(node);
    if (standIns[node] < 0) lostPins.set(group, lostPins.get(group) ?? view.settings(node).pin);
  }
  const leaders = new Map<number, string>();
  for (const node of members) {
    const group = groups.find(node);
    if (standIns[node] < 0 || !lostPins.has(group)) continue;
    const pin = view.settings(node).pin ?? lostPins.get(group);
    relinked.set(standIns[node], { ...view.overrides(node), pin, collocate: leaders.get(group) });
    if (!leaders.has(group)) leaders.set(group, view.id(node));
  }
  return relinked;
}
