import type { Command } from 'commander';
import { properties, type Properties } from 'dagwright/core';
import { nameOf } from '../files/disk.js';
import { expansionNote } from '../files/expansion-note.js';
import { graphArgument, loadGraph, type GraphOptions, type LoadedGraph } from '../files/load-graph.js';
import { print, printJson } from '../terminal/output.js';
import { columns, figure, noteLines, paint, plural, printable, table } from '../terminal/style.js';

const MOST_TASKS = 12;
const FORMATS = {
  dot: 'DOT',
  wfformat: 'WfFormat',
  turborepo: 'Turborepo',
  nx: 'Nx',
  csv: 'an edge list',
  json: "dagwright's JSON",
  module: 'a module',
};

export function addInspect(program: Command): void {
  graphArgument(program.command('inspect'))
    .description('check a graph, and show its size, effort and critical path')
    .action(async (path: string, options: GraphOptions & { json?: boolean }) => {
      const file = await loadGraph(path, options);
      const found = properties(file.graph);
      const notes = [...file.notes, ...expansionNote(file.graph)];
      if (options.json) printJson({ ...found, format: file.format, notes });
      else print(...describeGraph(path, { ...file, notes }, found));
    });
}

function describeGraph(path: string, file: LoadedGraph, found: Properties): string[] {
  const { format, notes, bandwidth } = file;
  const carriesTimes = format === 'dot' || (format === 'csv' && bandwidth === 1);
  const { nodes, inputs, edges, effort, criticalPath, data, levels, width } = found;
  const unit = file.unit === 's' ? ' s' : '';
  const speedUp = criticalPath > 0 ? `workers can gain at most ${Number((effort / criticalPath).toFixed(2))}×` : '';
  const facts = [
    ['nodes', figure(nodes), inputs > 0 ? `with ${plural(inputs, 'input')}` : ''],
    ['edges', figure(edges), ''],
    ['effort', figure(effort) + unit, ''],
    ['critical path', figure(criticalPath) + unit, speedUp],
    ['data', figure(data), carriesTimes ? "the sum of the edges' weights" : 'bytes over all edges'],
    ['levels', figure(levels), `the widest has ${plural(width, 'node')}`],
  ];
  const tasks = Object.entries(found.tasks).sort(([, a], [, b]) => b - a);
  const rows = tasks.slice(0, MOST_TASKS).map(([name, calls]) => [printable(name), figure(calls)]);
  if (tasks.length > rows.length) rows.push([paint('dim', `and ${figure(tasks.length - rows.length)} more`)]);
  return [
    `${paint('bold', printable(nameOf(path)))} (${FORMATS[format]})`,
    ...columns(
      'lrl',
      facts.map(([name, value, aside]) => [name, value, aside && paint('dim', aside)]),
    ),
    ...(tasks.length > 1 ? ['', ...table('lr', ['task', 'nodes'], rows)] : []),
    ...noteLines(notes),
  ];
}
