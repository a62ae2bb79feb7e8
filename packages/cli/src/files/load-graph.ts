import type { Command } from 'commander';
import { DagwrightError, describe, Graph, type Trace } from 'dagwright/core';
import { readGraph, readTrace, type GraphFile } from 'dagwright/formats';
import { Failure } from '../failure.js';
import { jsonOrText } from '../options/values.js';
import { nameOf, readBytes } from './disk.js';
import { importModule, inModule, isModule, type Exports } from './import-module.js';

export interface GraphOptions {
  readonly reverse?: boolean;
  readonly instance?: unknown;
}

export interface LoadedGraph extends Omit<GraphFile, 'format'> {
  readonly format: GraphFile['format'] | 'module';
  readonly exports?: Exports;
}

/** Adds the argument `file`, and the options that say how to read it. */
export function graphArgument(command: Command, description = 'DOT, WfFormat, JSON or a module'): Command {
  return command
    .argument('<file>', description)
    .option('--reverse', 'turn edges round, for files whose arrows point at what is needed')
    .option('--instance <value>', 'JSON or text to pass to a module that exports a model', jsonOrText);
}

/** @param tasks The exports that a file's nodes are bound to, by name. */
export async function loadGraph(path: string, options: GraphOptions, tasks?: Exports): Promise<LoadedGraph> {
  const loaded = await loadGraphOrTrace(path, options, tasks);
  if ('graph' in loaded) return loaded;
  throw new Failure('badFile', `${nameOf(path)} is a trace, not a graph. "dagwright report" shows it.`);
}

export async function loadGraphOrTrace(
  path: string,
  { reverse, instance }: GraphOptions,
  tasks?: Exports,
): Promise<LoadedGraph | { trace: Trace }> {
  if (isModule(path) && reverse) throw new Failure('badCall', '--reverse is for DOT and WfFormat, not for a module.');
  if (!isModule(path) && instance !== undefined) throw new Failure('badCall', '--instance is for a module.');
  try {
    if (isModule(path)) return await loadModule(path, instance);
    const bytes = await readBytes(path);
    const name = nameOf(path);
    return isTrace(bytes)
      ? { trace: await readTrace(bytes, { name }) }
      : await readGraph(bytes, { name, reverse, tasks });
  } catch (error) {
    const isTheFiles =
      error instanceof DagwrightError && !['INVALID_ARGUMENT', 'MISSING_DEPENDENCY'].includes(error.code);
    throw isTheFiles ? new Failure('badFile', error) : error;
  }
}

async function loadModule(path: string, instance: unknown): Promise<LoadedGraph> {
  const exports = await importModule(path);
  const offered = exports.graph ?? exports.default;
  const graph: unknown = await inModule(path, () => (typeof offered === 'function' ? offered(instance) : offered));
  if (!(graph instanceof Graph)) {
    const cause =
      graph?.constructor?.name === 'Graph'
        ? 'made its graph with another copy of dagwright. Run the one in its project, with "npx dagwright".'
        : `gives ${graph === undefined ? 'no graph' : describe(graph)}. Export a Graph, or a function that returns one, as "default" or "graph".`;
    throw new DagwrightError('BAD_FILE', `${path} ${cause}`);
  }
  if (instance !== undefined && typeof offered !== 'function') {
    throw new Failure('badCall', `--instance is for a model, but ${path} exports a graph that is built already.`);
  }
  graph.validate();
  return { graph, exports, format: 'module', bandwidth: Infinity, notes: [] };
}

/** By whichever mark comes first. Without its zero bytes, UTF-16 reads as ASCII. */
function isTrace(bytes: Buffer): boolean {
  const text = bytes.toString('latin1').replaceAll('\0', '');
  const mark = /"dagwright-(graph|trace)"|"(workflow|traceEvents)"\s*:/.exec(text);
  return /^\W*\{/.test(text) && mark !== null && mark[0].includes('trace');
}
