import { checkOptions, DagwrightError, rules, type Graph } from 'dagwright/core';
import { readGraphJson } from '../json/read-graph-json.js';
import { decodeText } from '../text/decode-text.js';
import { readJson } from '../text/read-json.js';
import { Source } from '../text/source.js';
import { readWfFormat } from '../wfformat/read-wfformat.js';
import { buildGraph, reversed, type Outline } from './outline.js';
import { TaskFinder } from './task-finder.js';

/** Also after comments, which get a better error from the JSON reader. */
const STARTS_AS_JSON = /^((\/\/|#).*\n\s*){0,100}[{[]/;

export interface ReadGraphOptions {
  /** What errors call the file. Default: `The file`. */
  readonly name?: string;
  /**
   * The tasks that the file names: an array, or an object such as an imported module. Default: stand-ins, with which a
   * graph can be analysed, rewritten and planned, but not run.
   */
  readonly tasks?: object;
  /** Turns every edge of DOT or WfFormat round, for tools whose arrows point at what is needed. Default: false. */
  readonly reverse?: boolean;
}

export interface GraphFile {
  readonly graph: Graph;
  readonly format: 'dot' | 'wfformat' | 'json';
  /** The edge size that passes between workers in a unit of effort: 1 for DOT, Infinity where transfers are free. */
  readonly bandwidth: number;
  /** A sentence for each default that stood in for something the file left out. */
  readonly notes: readonly string[];
}

/**
 * Reads DOT, WfFormat or dagwright's own JSON, whichever the text or the bytes hold.
 * Throws BAD_FILE with the line, CYCLE with the path, or LIMIT_EXCEEDED.
 */
export async function readGraph(content: string | Uint8Array, options: ReadGraphOptions = {}): Promise<GraphFile> {
  checkOptions('readGraph()', options, { name: rules.name, tasks: rules.object, reverse: rules.boolean });
  const { name = 'The file', reverse = false } = options;
  const source = new Source(name, decodeText(content, name));
  const tasks = new TaskFinder(name, options.tasks);
  const fromOutline = ({ nodes, notes }: Outline, format: GraphFile['format'], bandwidth: number): GraphFile => ({
    graph: buildGraph(reverse ? reversed(nodes) : nodes, tasks),
    format,
    bandwidth,
    notes,
  });

  if (source.text.trim() === '') throw new DagwrightError('BAD_FILE', `${name} is empty.`);
  let file: GraphFile;
  if (STARTS_AS_JSON.test(source.text.trimStart())) {
    file = await readJson(source, (document) => {
      if (document.get('workflow').optional) return fromOutline(readWfFormat(document), 'wfformat', Infinity);
      if (reverse)
        throw new DagwrightError('INVALID_ARGUMENT', `The edges of ${name} are arguments, and cannot be reversed.`);
      return { ...readGraphJson(document, tasks), format: 'json' };
    });
  } else {
    const { readDot } = await import('../dot/read-dot.js');
    file = fromOutline(await readDot(source), 'dot', 1);
  }
  file.graph.validate();
  return file;
}
