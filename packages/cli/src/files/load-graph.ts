import { Option, type Command } from 'commander';
import { DagwrightError, describe, Graph, type Trace } from 'dagwright/core';
import { readGraph, readTrace, type GraphFile, type ReadGraphOptions } from 'dagwright/formats';
import { Failure } from '../failure.js';
import { columnPair, jsonOrText } from '../options/values.js';
import { nameOf, readBytes } from './disk.js';
import { importModule, inModule, isModule, type Exports } from './import-module.js';

const READING = ['reverse', 'weight', 'columns', 'decimal', 'cached'] as const;

export interface GraphOptions extends Pick<ReadGraphOptions, (typeof READING)[number]> {
  readonly instance?: unknown;
}

export interface LoadedGraph extends Omit<GraphFile, 'format'> {
  readonly format: GraphFile['format'] | 'module';
  readonly exports?: Exports;
}

/** Adds the argument `file`, and the options that say how to read it. */
export function graphArgument(
  command: Command,
  description = 'a module, DOT, CSV, or JSON from Turborepo, Nx, WfCommons or dagwright',
): Command {
  return command
    .argument('<file>', description)
    .option('--reverse', 'turn edges round, for files whose arrows point at what is needed')
    .option('--weight <name>', "DOT's attribute, or CSV's column, that has the costs")
    .option('--columns <from,to>', "CSV's columns of the node that runs first, and of the other", columnPair)
    .addOption(new Option('--decimal <sign>', "the decimal sign of CSV's numbers").choices(['point', 'comma']))
    .option('--cached', "give Turborepo's cache hits the time of restoring them, not of running them")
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
  options: GraphOptions,
  tasks?: Exports,
): Promise<LoadedGraph | { trace: Trace }> {
  const { instance, reverse, weight, columns, decimal, cached } = options;
  const flag = READING.find((name) => options[name] !== undefined);
  if (isModule(path) && flag) throw new Failure('badCall', `--${flag} is for another tool's file, not for a module.`);
  if (!isModule(path) && instance !== undefined) throw new Failure('badCall', '--instance is for a module.');
  try {
    if (isModule(path)) return await loadModule(path, instance);
    const bytes = await readBytes(path);
    const name = nameOf(path);
    const hasTrace = isTrace(bytes);
    // A trace ignores --reverse, which scripts that report on both kinds of file rely on.
    const misplaced = READING.find((option) => option !== 'reverse' && options[option] !== undefined);
    if (hasTrace && misplaced)
      throw new Failure('badCall', `--${misplaced} is for another tool's file, not for a trace.`);
    if (hasTrace) return { trace: await readTrace(bytes, { name }) };
    const file = await readGraph(bytes, { name, tasks, reverse, weight, columns, decimal, cached });
    return { ...file, notes: file.notes.map(flagsOnly) };
  } catch (caught) {
    const error = isModule(path) ? caught : withFlags(caught);
    const isTheFiles =
      error instanceof DagwrightError && !['INVALID_ARGUMENT', 'MISSING_DEPENDENCY'].includes(error.code);
    throw isTheFiles ? new Failure('badFile', error) : error;
  }
}

/** A reader's message names an option as a flag, and then for programs. */
function flagsOnly(message: string): string {
  return message.replaceAll(/ \(in readGraph, \{ .*? \}\)/g, '').replace(/^The option "(\w+)"/, '--$1');
}

function withFlags(error: unknown): unknown {
  if (!(error instanceof DagwrightError)) return error;
  return new DagwrightError(error.code, flagsOnly(error.message), { path: error.path, cause: error.cause });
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
