import type { GraphView } from 'dagwright/core';
import { roleOf } from '../graph-file/edge-role.js';
import type { Labels } from '../graph-file/labels.js';
import { visible } from '../text/json-text.js';

const ARROWS = { argument: '-->', when: '-. when .->', after: '-.->' };

/** A flowchart. Ids appear only in labels, where all that could be markup or Markdown is an entity. */
export function writeMermaid(view: GraphView, labels: Labels): string {
  const lines = ['flowchart TD'];
  for (let node = 0; node < view.size; node++) {
    const id = view.id(node);
    const label = (labels.get(id)?.split('\n') ?? [id]).map(escape).join('<br/>');
    const [open, close] = view.isInput(node) ? ['([', '])'] : view.isExpansion(node) ? ['[[', ']]'] : ['[', ']'];
    lines.push(`  n${node}${open}"${label}"${close}`);
  }
  for (let node = 0; node < view.size; node++) {
    for (let edge = view.edgeStart[node]; edge < view.edgeStart[node + 1]; edge++) {
      lines.push(`  n${view.edges[edge]} ${ARROWS[roleOf(view, node, edge)]} n${node}`);
    }
  }
  return `${lines.join('\n')}\n`;
}

function escape(line: string): string {
  return visible(line).replaceAll(/[^\p{L}\p{N} ]|^ /gu, (sign) => `#${sign.codePointAt(0)};`);
}
