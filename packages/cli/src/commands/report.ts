import { basename, extname } from 'node:path';
import type { Command } from 'commander';
import type { Trace } from 'dagwright';
import { advise, writeReport, type Advice } from 'dagwright/formats';
import { Failure } from '../failure.js';
import { checkWritable } from '../files/disk.js';
import { graphArgument, loadGraphOrTrace, type GraphOptions } from '../files/load-graph.js';
import { graphReport, save, titleOf } from '../files/save.js';
import { planGraph, planningOptions, type PlanningOptions } from '../options/planning.js';
import { print, printJson, reserveOutput } from '../terminal/output.js';
import { elapsed, printable, table } from '../terminal/style.js';

interface Options extends GraphOptions, PlanningOptions {
  readonly output?: string;
  readonly title?: string;
  readonly json?: boolean;
}

const PLANNING = ['workers', 'allocator', 'budget', 'steps', 'seed', 'bandwidth', 'resources'] as const;
const ENDINGS = { done: 'took', failed: 'failed after', aborted: 'was cancelled after' };
const MOST_ADVICE = 10;

export function addReport(program: Command): void {
  const command = graphArgument(program.command('report'), 'a trace or a graph')
    .description('write one HTML page on a trace (and print advice), a graph, or its plan')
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
  let advice: Advice[] | undefined;
  if ('graph' in file) {
    await save(output, await graphReport(path, file, planning && (await planGraph(file, options)), title));
  } else {
    if (planning) throw new Failure('badCall', `--${planning} is for planning a graph, and this is a trace.`);
    advice = advise(file.trace);
    await save(output, await writeReport({ ...file, advice }, { title: title ?? titleOf(path) }));
  }
  if (output === '-') return;
  if (options.json) printJson({ output, advice });
  else print(...('graph' in file ? [] : adviceLines(advice!, file.trace)), `Wrote ${printable(output)}`);
}

function adviceLines(advice: readonly Advice[], { duration, outcome }: Trace): string[] {
  const took = `The run ${ENDINGS[outcome]} ${elapsed(duration)}.`;
  if (advice.length === 0) return [`${took} No single change that can be replayed would save 1%.`];
  const rows = advice
    .slice(0, MOST_ADVICE)
    .map(({ saving, description }) => [
      elapsed(saving),
      `${Math.round((100 * saving) / duration)}%`,
      printable(description),
    ]);
  return [
    `${took} Replayed with one change${outcome === 'done' ? '' : ', as far as it got'}:`,
    ...table('rrl', ['saves', '', 'change'], rows),
    ...(advice.length > rows.length ? [`  --json lists ${advice.length - rows.length} more.`] : []),
  ];
}
