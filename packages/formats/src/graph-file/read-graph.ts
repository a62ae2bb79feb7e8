import { checkOptions, DagwrightError, rules, type Graph, type Rule } from 'dagwright/core';
import { checkConstants, GRAPH_FORMAT, readGraphJson } from '../json/read-graph-json.js';
import { isNx, readNx } from '../nx/read-nx.js';
import { decodeText } from '../text/decode-text.js';
import type { JsonField } from '../text/json-field.js';
import { optionHint } from '../text/option-hint.js';
import { readJson } from '../text/read-json.js';
import { Source } from '../text/source.js';
import { isTurborepo, readTurborepo } from '../turborepo/read-turborepo.js';
import { readWfFormat } from '../wfformat/read-wfformat.js';
import { detectSyntax, type Detected } from './detect-syntax.js';
import { keepLabels } from './labels.js';
import { buildGraph, reversed, type Outline } from './outline.js';
import { TaskFinder } from './task-finder.js';

export interface ReadGraphOptions {
  /** What errors call the file. Default: `The file`. */
  readonly name?: string;
  /**
   * The tasks that the file names: an array, or an object such as an imported module. Default: stand-ins, with which a
   * graph can be analysed, rewritten and planned, but not run.
   */
  readonly tasks?: object;
  /** Turns every edge of another tool's file round, as for DOT whose arrows point at what is needed. Default: false. */
  readonly reverse?: boolean;
  /** The attribute of DOT, or the column of an edge list, that has the costs. Default: `Weight`, or by the header. */
  readonly weight?: string;
  /** The columns of an edge list: that of the node which runs first, then the other. Default: by the header. */
  readonly columns?: readonly [from: string, to: string];
  /** The decimal sign of an edge list. Default: what its numbers show. */
  readonly decimal?: 'point' | 'comma';
  /** Turborepo's cache hits take the time of restoring them. Default: false, the time of the run that was cached. */
  readonly cached?: boolean;
}

export interface GraphFile {
  readonly graph: Graph;
  readonly format: 'dot' | 'wfformat' | 'json' | 'turborepo' | 'nx' | 'csv';
  /** The edge size that passes between workers in a unit of effort: 1 for DOT, Infinity where transfers are free. */
  readonly bandwidth: number;
  /** Of the efforts, where they are known to be seconds. `writeReport` takes it. */
  readonly unit?: 's';
  /** A sentence for each default that stood in for something the file left out, and for each thing that was assumed. */
  readonly notes: readonly string[];
  /** Each node's label by its id, if the file has any. `writeGraph` and `writeReport` show them with this graph. */
  readonly labels?: ReadonlyMap<string, string>;
}

type Format = GraphFile['format'];

const OPTION_RULES: Record<keyof ReadGraphOptions, Rule> = {
  name: rules.name,
  tasks: rules.object,
  reverse: rules.boolean,
  weight: rules.name,
  columns: {
    expected: 'the names of two columns',
    accepts: (value) => Array.isArray(value) && value.length === 2 && value.every((text) => rules.name.accepts(text)),
  },
  decimal: rules.oneOf('point', 'comma'),
  cached: rules.boolean,
};

/** The options that only some formats have a use for. */
const USES: readonly (readonly [keyof ReadGraphOptions, readonly Format[], string])[] = [
  ['weight', ['dot', 'csv'], 'DOT and edge lists'],
  ['columns', ['csv'], 'edge lists'],
  ['decimal', ['csv'], 'edge lists'],
  ['cached', ['turborepo'], "Turborepo's JSON"],
];

/**
 * Reads whichever the text or the bytes hold: dagwright's JSON, Turborepo's or Nx's, WfFormat, DOT, or an edge list.
 * Throws BAD_FILE with the line, CYCLE with the path, or LIMIT_EXCEEDED.
 */
export async function readGraph(content: string | Uint8Array, options: ReadGraphOptions = {}): Promise<GraphFile> {
  checkOptions('readGraph()', options, OPTION_RULES);
  const { name = 'The file' } = options;
  const text = decodeText(content, name);
  const tasks = new TaskFinder(name, options.tasks);
  if (text.trim() === '') throw new DagwrightError('BAD_FILE', `${name} is empty.`);

  const detected = detectSyntax(new Source(name, text));
  const { labels, ...file } = await readDetected(detected, tasks, options);
  for (const [option, formats, uses] of USES) {
    if (!options[option] || formats.includes(file.format)) continue;
    throw new DagwrightError('INVALID_ARGUMENT', `The option "${option}" is for ${uses}, not ${name}. Leave it out.`);
  }
  file.graph.validate();
  const notes = [...detected.notes, ...file.notes];
  if (!labels?.size) return { ...file, notes };
  keepLabels(file.graph, labels);
  return { ...file, notes, labels };
}

async function readDetected(detected: Detected, tasks: TaskFinder, options: ReadGraphOptions): Promise<GraphFile> {
  const { syntax, source } = detected;
  const fromOutline = (format: Format, outline: Outline): GraphFile => ({
    graph: buildGraph(options.reverse ? reversed(outline.nodes) : outline.nodes, tasks),
    format,
    bandwidth: outline.bandwidth ?? Infinity,
    ...(outline.unit && { unit: outline.unit }),
    notes: [...directionNotes(outline, options.reverse), ...outline.notes],
    labels: new Map(outline.nodes.flatMap(({ id, label }) => (label === undefined ? [] : [[id, label]]))),
  });
  if (syntax === 'dot') {
    const { readDot } = await import('../dot/read-dot.js');
    return fromOutline('dot', await readDot(source, options.weight));
  }
  if (syntax === 'table') {
    const { readEdgeList } = await import('../edge-list/read-edge-list.js');
    return fromOutline('csv', readEdgeList(source, options));
  }
  const file = await readJson(source, (document: JsonField): GraphFile => {
    if (document.get('workflow').optional)
      return fromOutline('wfformat', { ...readWfFormat(document, tasks), unit: 's' });
    if (document.get('format').value !== GRAPH_FORMAT) {
      if (isTurborepo(document)) return fromOutline('turborepo', readTurborepo(document, options.cached));
      if (isNx(document)) return fromOutline('nx', readNx(document));
      throw document.get('format').fault(NO_GRAPH);
    }
    if (!options.reverse) return { ...readGraphJson(document, tasks), format: 'json' };
    throw new DagwrightError('INVALID_ARGUMENT', `The edges of ${source.name} are arguments, and cannot be reversed.`);
  });
  if (file.format === 'json') await checkConstants(source);
  return file;
}

const NO_GRAPH =
  `This JSON is no graph: it has neither WfFormat's "workflow" nor "format": "${GRAPH_FORMAT}", ` +
  'and is not what "turbo run --dry=json", "turbo run --summarize" or "nx graph --file" writes.';

function directionNotes({ direction }: Outline, reverse = false): string[] {
  if (direction === undefined || direction.backwards === reverse) return [];
  const option = optionHint('reverse');
  return reverse
    ? [`${direction.tool}'s JSON is read in the order of its run, so this graph is backwards. Leave out ${option}.`]
    : [
        `This looks like DOT from ${direction.tool}, whose arrows point at what a node needs. If so, the graph is backwards: use ${option}.`,
      ];
}
