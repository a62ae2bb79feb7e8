import { basename, extname } from 'node:path';
import type { Command } from 'commander';
import { writeReport } from 'dagwright/formats';
import { Failure } from '../failure.js';
import { checkWritable } from '../files/disk.js';
import { graphArgument, loadGraphOrTrace, type GraphOptions } from '../files/load-graph.js';
import { graphReport, save, titleOf } from '../files/save.js';
import { planGraph, planningOptions, type PlanningOptions } from '../options/planning.js';
import { print, printJson, reserveOutput } from '../terminal/output.js';
import { printable } from '../terminal/style.js';

interface Options extends GraphOptions, PlanningOptions {
  readonly output?: string;
  readonly title?: string;
  readonly json?: boolean;
}

const PLANNING = ['workers', 'allocator', 'budget', 'steps', 'seed', 'bandwidth', 'resources'] as const;

export function addReport(program: Command): void {
  const command = graphArgument(program.command('report'), 'a trace or a graph')
    .description('write one HTML page on a trace, a graph, or with --workers its plan')
    .option('-o, --output <file>', "where to write (default: the file's name with .html, in this folder)")
    .option('--title <text>', "the page's heading (default: the file's name)");
  planningOptions(command).action(report);
}

async function report(path: string, options: Options): Promise<void> {
  const { output = `${path === '-' ? 'report' : basename(path, extname(path))}.html`, title } = options;
  const planning = PLANNING.find((name) => options[name] !== undefined);
  reserveOutput();
  await checkWritable(output, [path]);
  const file = await loadGraphOrTrace(path, options);
  if ('graph' in file) {
    await save(output, await graphReport(path, file, planning && (await planGraph(file, options)), title));
  } else {
    if (planning) throw new Failure('badCall', `--${planning} is for planning a graph, and this is a trace.`);
    await save(output, await writeReport(file, { title: title ?? titleOf(path) }));
  }
  if (output === '-') return;
  if (options.json) printJson({ output });
  else print(`Wrote ${printable(output)}`);
}
