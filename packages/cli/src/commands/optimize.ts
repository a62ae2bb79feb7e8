import { Option, type Command } from 'commander';
import { properties, rules, type Graph, type Properties } from 'dagwright/core';
import { checkWritable } from '../files/disk.js';
import { expansionNote } from '../files/expansion-note.js';
import { graphArgument, loadGraph, type GraphOptions } from '../files/load-graph.js';
import { chooseFormat, formatOption, graphText, save, type SaveOptions } from '../files/save.js';
import { bandwidthOption } from '../options/planning.js';
import { numberBy } from '../options/values.js';
import { print, printJson, reserveOutput, tell } from '../terminal/output.js';
import { figure, noteLines, paint, printable, table } from '../terminal/style.js';

const OPTIMIZERS = ['reduction', 'split', 'greedy', 'annealing', 'random-walk'] as const;
const COMPARED = ['nodes', 'edges', 'effort', 'data', 'criticalPath'] as const;
const STEPS_OF_A_WALK = 1000;

interface Options extends GraphOptions, SaveOptions {
  readonly optimizer: (typeof OPTIMIZERS)[number];
  readonly steps?: number;
  readonly seed?: number;
  readonly workers?: number;
  readonly json?: boolean;
}

export function addOptimize(program: Command): void {
  graphArgument(program.command('optimize'))
    .description('merge or split pure nodes, and show what that changes')
    .addOption(new Option('--optimizer <name>', 'what rewrites').choices(OPTIMIZERS).default('reduction'))
    .option('--steps <count>', 'the most steps to take (default: up to the fixpoint)', numberBy(rules.count))
    .option('--seed <number>', 'the seed of "annealing" and "random-walk" (default: 1)', numberBy(rules.count))
    .option('-w, --workers <count>', 'aim at the duration on this many, not at effort plus data', numberBy(rules.size))
    .addOption(bandwidthOption())
    .option('-o, --output <file>', 'where to write the new graph; "-" is standard output')
    .addOption(formatOption('json', 'dot', 'mermaid'))
    .action(optimizeFile);
}

async function optimizeFile(path: string, options: Options): Promise<void> {
  const { output = options.to && '-', optimizer } = options;
  const format = chooseFormat(options);
  reserveOutput();
  await checkWritable(output, [path]);
  const file = await loadGraph(path, options);
  const graph = await rewrite(file.graph, options, options.bandwidth ?? file.bandwidth);
  if (output !== undefined) await save(output, graphText({ ...file, graph }, format, options.bandwidth));

  const [before, after] = [file.graph, graph].map(properties);
  const view = file.graph.view();
  const notes = [...file.notes, ...expansionNote(file.graph)];
  if (!view.order.some((node) => view.task(node)?.pure))
    notes.push('No task is pure, so no node can be merged or split.');
  if (options.json && output !== '-') return printJson({ optimizer, before, after, output, notes });
  const say = output === '-' ? tell : print;
  say(paint('bold', `Optimized by ${optimizer}`), ...compare(before, after), ...noteLines(notes));
  if (output !== undefined && output !== '-') say(`Wrote ${printable(output)}`);
}

async function rewrite(graph: Graph, options: Options, bandwidth: number): Promise<Graph> {
  const { optimize, runDuration, reduction, split, greedy, annealing, randomWalk } =
    await import('dagwright/optimizers');
  const { optimizer, steps, seed, workers } = options;
  const estimator = workers === undefined ? undefined : runDuration({ workers, bandwidth });
  if (optimizer === 'annealing') return optimize(graph, annealing({ seed, steps }), { estimator });
  if (optimizer === 'random-walk') return optimize(graph, randomWalk({ seed }), { steps: steps ?? STEPS_OF_A_WALK });
  return optimize(graph, { reduction, split, greedy }[optimizer](), { steps, estimator });
}

function compare(before: Properties, after: Properties): string[] {
  const rows = COMPARED.map((name) => {
    const change = Math.round((100 * (after[name] - before[name])) / before[name]) || 0;
    const shown = change === 0 ? '' : change < 0 ? paint('green', `${change}%`) : paint('yellow', `+${change}%`);
    return [name.replace('Path', ' path'), figure(before[name]), figure(after[name]), shown];
  });
  return table('lrrr', ['', 'before', 'after', 'change'], rows);
}
