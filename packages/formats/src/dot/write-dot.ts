import type { GraphView } from 'dagwright/core';
import { roleOf } from '../graph-file/edge-role.js';
import type { Labels } from '../graph-file/labels.js';
import { jsonText, visible } from '../text/json-text.js';

/** `readDot` goes by `dagwright`, and leaves the looks to whoever edits the file. */
const EDGE_ATTRIBUTES = {
  argument: '',
  when: ', dagwright=when, style=dashed, arrowhead=odiamond, label=when',
  after: ', dagwright=after, style=dashed',
};

/**
 * A JSON string is also a DOT string. DOT undoes only the escape of a quote, and cannot spell some texts at all, so a
 * node that needs other escapes is marked for `readDot`.
 */
export function writeDot(view: GraphView, bandwidth: number, labels: Labels): string {
  const names = Array.from({ length: view.size }, (_, node) => jsonText(view.id(node)));
  const lines = ['digraph {', '  node [shape=box, style=rounded];'];
  for (let node = 0; node < view.size; node++) {
    const id = view.id(node);
    const task = view.isInput(node) ? 'input' : view.callee(node)!.name || 'node';
    const attributes = [`Weight=${numeral(view.effort(node))}`, `task=${jsonText(task)}`];
    if (view.isInput(node)) attributes.push('shape=ellipse');
    if (view.isExpansion(node)) attributes.push('peripheries=2');
    if ([id, task].some((text) => text.includes('\\') || visible(text) !== text)) attributes.push('escaped=true');
    // Labels give a meaning to entities and to backslashes.
    const label = (labels.get(id)?.split('\n') ?? [id]).map(visible).join('\n').replaceAll('&', '&amp;');
    if (labels.has(id) || label !== id || /^%|\\/.test(id)) attributes.push(`label=${jsonText(label)}`);
    lines.push(`  ${names[node]} [${attributes.join(', ')}];`);
  }
  for (let node = 0; node < view.size; node++) {
    for (let edge = view.edgeStart[node]; edge < view.edgeStart[node + 1]; edge++) {
      const weight = numeral(view.edgeSize(node, edge) / bandwidth);
      lines.push(
        `  ${names[view.edges[edge]]} -> ${names[node]} [Weight=${weight}${EDGE_ATTRIBUTES[roleOf(view, node, edge)]}];`,
      );
    }
  }
  return `${lines.join('\n')}\n}\n`;
}

/** DOT's numerals have no exponent. */
function numeral(amount: number): string {
  return String(amount).includes('e') ? `"${amount}"` : String(amount);
}
