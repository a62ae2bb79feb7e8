import type { GraphView } from 'dagwright/core';
import { visible } from '../text/json-text.js';

/** A flowchart. Ids appear only in labels, where all that could be markup or Markdown is an entity. */
export function writeMermaid(view: GraphView): string {
  const lines = ['flowchart TD'];
  for (let node = 0; node < view.size; node++) {
    const label = visible(view.id(node)).replaceAll(/[^\p{L}\p{N} ]|^ /gu, (sign) => `#${sign.codePointAt(0)};`);
    lines.push(view.isInput(node) ? `  n${node}(["${label}"])` : `  n${node}["${label}"]`);
  }
  for (let node = 0; node < view.size; node++) {
    for (let edge = view.edgeStart[node]; edge < view.edgeStart[node + 1]; edge++) {
      lines.push(`  n${view.edges[edge]} --> n${node}`);
    }
  }
  return `${lines.join('\n')}\n`;
}
