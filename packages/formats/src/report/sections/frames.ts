/* In a drawing by node, an expansion and the nodes of its child stand in one frame. */
import type { Nest } from '../analysis/sketch.js';

/** Less than the 8 points that Graphviz leaves round what is in a cluster, so that frames cannot overlap. */
const PADDING = 6;

export type Rectangle = readonly [left: number, top: number, right: number, bottom: number];

/** The DOT that keeps the boxes of each nest together. */
export function clustersOf(nests: readonly Nest[]): string {
  const clusters = new Map<number, string>();
  for (const { box, members } of nests) {
    const inside = members.map((member) => clusters.get(member) ?? `${member};`);
    for (const member of members) clusters.delete(member);
    clusters.set(box, `subgraph cluster${box} { ${box}; ${inside.join(' ')} }`);
  }
  return [...clusters.values()].join(' ');
}

/** Graphviz's plain output has no clusters, so each frame is drawn round its boxes. The outermost come first. */
export function framesOf(nests: readonly Nest[], boxes: readonly Rectangle[]): Rectangle[] {
  const frames = new Map<number, Rectangle>();
  for (const { box, members } of nests) {
    const inside = [boxes[box], ...members.map((member) => frames.get(member) ?? boxes[member])];
    const least = (side: number): number => Math.min(...inside.map((sides) => sides[side])) - PADDING;
    const most = (side: number): number => Math.max(...inside.map((sides) => sides[side])) + PADDING;
    frames.set(box, [least(0), least(1), most(2), most(3)]);
  }
  return [...frames.values()].reverse();
}
