import type { Command } from 'commander';
import { writeTrace } from 'dagwright/formats';
import { Failure } from '../failure.js';
import { checkWritable } from '../files/disk.js';
import { graphArgument, loadGraphOrTrace, type GraphOptions, type LoadedGraph } from '../files/load-graph.js';
import { chooseFormat, formatOption, graphText, save, type Format, type SaveOptions } from '../files/save.js';
import { bandwidthOption } from '../options/planning.js';
import { printJson, reserveOutput, tell } from '../terminal/output.js';
import { noteLines, printable } from '../terminal/style.js';

export function addConvert(program: Command): void {
  graphArgument(program.command('convert'), 'a graph or a trace')
    .description('write a graph as JSON, DOT or Mermaid, or a trace for Perfetto')
    .option('-o, --output <file>', 'where to write (default: standard output)')
    .addOption(formatOption('json', 'dot', 'mermaid', 'chrome'))
    .addOption(bandwidthOption())
    .action(convert);
}

async function convert(path: string, options: GraphOptions & SaveOptions & { json?: boolean }): Promise<void> {
  const { output = '-', bandwidth, json } = options;
  const format = chooseFormat(options);
  reserveOutput();
  await checkWritable(output, [path]);
  const file = await loadGraphOrTrace(path, options);
  const notes = 'graph' in file ? [...file.notes, ...losses(file, format, bandwidth)] : [];
  if ('graph' in file) await save(output, graphText(file, format, bandwidth));
  else if (format === 'json' || format === 'chrome') await save(output, writeTrace(file.trace, { format }));
  else throw new Failure('badCall', 'A trace can be written only with "--to chrome" or "--to json".');

  if (json && output !== '-') return printJson({ output, format, notes });
  for (const line of noteLines(notes)) tell(line);
  if (output !== '-') tell(`Wrote ${printable(output)}`);
}

function losses({ graph, bandwidth: own }: LoadedGraph, format: Format, bandwidth = own): string[] {
  const view = graph.view();
  const carries = (_: number, node: number): boolean => {
    for (let edge = view.edgeStart[node]; edge < view.edgeStart[node + 1]; edge++) {
      if (view.edgeSize(node, edge) > 0) return true;
    }
    return false;
  };
  if (format !== 'dot' || bandwidth < Infinity || !view.order.some(carries)) return [];
  return ["In DOT an edge's Weight is a time, and without --bandwidth transfers are free: all are 0."];
}
