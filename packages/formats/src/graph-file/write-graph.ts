import { checkOptions, rules, viewOf, type Graph, type Rule } from 'dagwright/core';
import { writeDot } from '../dot/write-dot.js';
import { writeGraphJson } from '../json/write-graph-json.js';
import { writeMermaid } from '../mermaid/write-mermaid.js';
import { labelsOf } from './labels.js';

export interface WriteGraphOptions {
  /** Default: `json`, the only one that keeps constants and settings, and can be run. */
  readonly format?: 'json' | 'dot' | 'mermaid';
  /** The edge size that passes between workers in a unit of effort. In DOT an edge's Weight is its size over this. */
  readonly bandwidth?: number;
  /** What pictures show in place of a node's id, by that id. Default: the labels that the graph was read with. */
  readonly labels?: ReadonlyMap<string, string>;
}

const LABELS: Rule = {
  expected: 'a Map from ids to texts that are not empty',
  accepts: (value) => value instanceof Map && [...value.values()].every((text) => rules.name.accepts(text)),
};

/** The text of a graph's file. Throws NOT_CLONEABLE for what JSON cannot hold, such as a function or a `fallback`. */
export function writeGraph(graph: Graph, options: WriteGraphOptions = {}): string {
  checkOptions('writeGraph()', options, {
    format: rules.oneOf('json', 'dot', 'mermaid'),
    bandwidth: rules.positive,
    labels: LABELS,
  });
  const view = viewOf(graph, 'writeGraph()');
  const { labels = labelsOf(graph) } = options;
  if (options.format === 'dot') return writeDot(view, options.bandwidth ?? 1, labels);
  if (options.format === 'mermaid') return writeMermaid(view, labels);
  return writeGraphJson(view, options.bandwidth, labels);
}
