import { checkOptions, rules, viewOf, type Graph } from 'dagwright/core';
import { writeDot } from '../dot/write-dot.js';
import { writeGraphJson } from '../json/write-graph-json.js';
import { writeMermaid } from '../mermaid/write-mermaid.js';

export interface WriteGraphOptions {
  /** Default: `json`, the only one that keeps constants and settings, and can be run. */
  readonly format?: 'json' | 'dot' | 'mermaid';
  /** The edge size that passes between workers in a unit of effort. In DOT an edge's Weight is its size over this. */
  readonly bandwidth?: number;
}

/** The text of a graph's file. Throws NOT_CLONEABLE for what JSON cannot hold, such as a function or a `fallback`. */
export function writeGraph(graph: Graph, options: WriteGraphOptions = {}): string {
  checkOptions('writeGraph()', options, { format: rules.oneOf('json', 'dot', 'mermaid'), bandwidth: rules.positive });
  const view = viewOf(graph, 'writeGraph()');
  if (options.format === 'dot') return writeDot(view, options.bandwidth ?? 1);
  if (options.format === 'mermaid') return writeMermaid(view);
  return writeGraphJson(view, options.bandwidth);
}
