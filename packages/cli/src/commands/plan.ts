import type { Command } from 'commander';
import type { TimedNode } from 'dagwright/allocators';
import { checkWritable, writeText } from '../files/disk.js';
import { expansionNote } from '../files/expansion-note.js';
import { graphArgument, loadGraph, type GraphOptions, type LoadedGraph } from '../files/load-graph.js';
import { graphReport } from '../files/save.js';
import { planGraph, planningOptions, type Planned, type PlanningOptions } from '../options/planning.js';
import { print, printJson, tell } from '../terminal/output.js';
import { columns, figure, noteLines, paint, plural, printable, table } from '../terminal/style.js';

const MOST_ROWS = 40;
const LONGEST_LABEL = 60;
const BAR_WIDTH = 48;
const SHADES = '·░▒▓█';

interface Options extends GraphOptions, PlanningOptions {
  readonly report?: string;
  readonly json?: boolean;
}

export function addPlan(program: Command): void {
  planningOptions(graphArgument(program.command('plan')))
    .description('decide which worker runs which node, and when')
    .option('--report <file>', 'also write the plan as an HTML page')
    .action(async (path: string, options: Options) => {
      await checkWritable(options.report, [path]);
      const file = await loadGraph(path, options);
      const planned = await planGraph(file, options);
      const { plan, allocator, workers } = planned;
      const { nodes: timed, ...figures } = plan;
      const nodes = timed.map((node) => ({ ...node, label: file.labels?.get(node.id) }));
      const notes = [...file.notes, ...expansionNote(file.graph), ...planned.notes];
      if (options.json) printJson({ ...figures, allocator, workers: workers.length, notes, nodes });
      else print(...describePlan(file, planned), ...noteLines(notes));
      if (options.report === undefined) return;
      await writeText(options.report, await graphReport(path, file, planned));
      tell(`Wrote ${printable(options.report)}`);
    });
}

function describePlan(file: LoadedGraph, { plan, allocator, workers }: Planned): string[] {
  const unit = file.unit === 's' ? ' s' : '';
  const { nodes, makespan, lowerBound, optimal } = plan;
  const gap = `a better plan could save at most ${Math.ceil(1000 * (1 - lowerBound / makespan)) / 10}%`;
  const byWorker = new Map(workers.map((id) => [id, [] as TimedNode[]]));
  for (const node of nodes) byWorker.get(node.worker)!.push(node);
  const workerRows = [...byWorker].slice(0, MOST_ROWS).map(([id, own]) => {
    const busy = own.reduce((sum, { start, end }) => sum + end - start, 0);
    return [printable(id), figure(own.length), `${Math.round((100 * busy) / makespan || 0)}%`, bar(own, makespan)];
  });
  const view = file.graph.view();
  const captionOf = (id: string): string => {
    const label = file.labels?.get(id)?.replaceAll('\n', ' ');
    if (label === undefined || id.includes(label)) return id;
    return `${label.length > LONGEST_LABEL ? `${label.slice(0, LONGEST_LABEL)}…` : label} (${id})`;
  };
  const taskOf = (id: string): string => {
    const { name } = view.callee(view.indexOf(id))!;
    return name === 'node' || captionOf(id).includes(name) ? '' : paint('dim', printable(name));
  };
  const nodeRows = nodes
    .slice(0, MOST_ROWS)
    .map(({ id, worker, start, end }) => [
      printable(captionOf(id)),
      printable(worker),
      figure(start),
      figure(end),
      taskOf(id),
    ]);
  const rest = (count: number, noun: string): string[] =>
    count > MOST_ROWS ? [paint('dim', `  and ${plural(count - MOST_ROWS, `more ${noun}`)}; --json lists all`)] : [];
  return [
    `${paint('bold', `${plural(nodes.length, 'node')} on ${plural(workers.length, 'worker')}`)}, planned by ${allocator}`,
    ...columns('lrl', [
      ['makespan', figure(makespan) + unit, optimal ? paint('green', 'proved optimal') : ''],
      ['lower bound', figure(lowerBound) + unit, optimal ? '' : paint('dim', gap)],
    ]),
    '',
    ...table('lrrl', ['worker', 'nodes', 'busy', 'over time'], workerRows),
    ...rest(workers.length, 'worker'),
    '',
    ...table('llrrl', ['node', 'worker', 'start', 'end'], nodeRows),
    ...rest(nodes.length, 'node'),
  ];
}

/** The darker a cell, the more of its time the worker is busy. */
function bar(nodes: readonly TimedNode[], makespan: number): string {
  const cells = new Float64Array(BAR_WIDTH);
  for (const { start, end } of nodes) {
    const [from, to] = [(start / makespan) * BAR_WIDTH, (end / makespan) * BAR_WIDTH];
    for (let cell = Math.floor(from); cell < to; cell++) cells[cell] += Math.min(to, cell + 1) - Math.max(from, cell);
  }
  return paint('cyan', Array.from(cells, (share) => SHADES[Math.min(4, Math.round(share * 4))]).join(''));
}
