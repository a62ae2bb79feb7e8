import { Option, type Command } from 'commander';
import {
  DagwrightError,
  describe,
  isExpansion,
  isTask,
  quote,
  rules,
  suggest,
  type GraphView,
  type RunOptions,
  type RunResult,
  type Trace,
} from 'dagwright/core';
import { writeReport, writeTrace } from 'dagwright/formats';
import { Failure, inTermsOfFlags, STATUS } from '../failure.js';
import { checkWritable, writeText } from '../files/disk.js';
import { exportedContainer, type Container } from '../files/exported-container.js';
import { importModule, isModule } from '../files/import-module.js';
import { graphArgument, loadGraph, type GraphOptions, type LoadedGraph } from '../files/load-graph.js';
import { readInputs } from '../files/read-inputs.js';
import { isChromeName, titleOf } from '../files/save.js';
import { engineFor, engineOptions, type EngineFlags } from '../options/engine.js';
import { jsonOrText, numberBy, pair, repeated } from '../options/values.js';
import { countNodes } from '../running/count-nodes.js';
import { follow } from '../running/follow.js';
import { showEnding } from '../running/show-ending.js';
import { tell, warn } from '../terminal/output.js';
import { onStop, type StopSignal } from '../terminal/signals.js';
import { printable } from '../terminal/style.js';

interface Options
  extends GraphOptions, EngineFlags, Pick<RunOptions, 'concurrency' | 'onError' | 'resume' | 'onChange'> {
  readonly input?: Record<string, unknown>;
  readonly inputs?: string;
  readonly get?: string[];
  readonly trace?: string;
  readonly report?: string;
  readonly quiet?: boolean;
  readonly verbose?: boolean;
  readonly why?: boolean;
  readonly json?: boolean;
}

export function addRun(program: Command): void {
  const command = graphArgument(program.command('run'), 'a module, or a graph file with --tasks')
    .description('run a graph, and print its outputs')
    .option('-i, --input <name=value>', 'an input, as JSON or else text; may be repeated', addInput)
    .option('--inputs <file>', 'inputs, as a JSON object')
    .option('--get <id>', 'a node to print in place of the usual outputs; may be repeated', repeated);
  engineOptions(command)
    .option('--concurrency <count>', 'the most nodes in flight at once', numberBy(rules.size))
    .addOption(new Option('--on-error <what>', 'after a failure (default: "stop")').choices(['stop', 'continue']))
    .option('--resume <job>', 'with --store: do not run again what this job has finished')
    .addOption(
      new Option(
        '--on-change <what>',
        'with --resume: if the job has changed (default: refuse, but warn of an edited task)',
      ).choices(['refuse', 'rerun', 'keep']),
    )
    .option('--why', 'with --store: say why each pure node that runs was not reused')
    .option('--trace <file>', 'save a trace; for Perfetto if the name ends in .chrome.json')
    .option('--report <file>', 'write the run as an HTML page')
    .addOption(new Option('-q, --quiet', 'show no progress').conflicts('verbose'))
    .option('-v, --verbose', 'show each node as it ends, and what tasks report')
    .action(run);
}

function addInput(text: string, earlier: Options['input']): Options['input'] {
  const [name, value] = pair(text, 'x=10');
  return { ...earlier, [name]: jsonOrText(value) };
}

async function run(path: string, options: Options): Promise<void> {
  const { concurrency, onError, resume, onChange } = options;
  const traced = (options.trace ?? options.report) !== undefined;
  await checkCall(path, options);
  const tasks = isModule(path) || !options.tasks ? undefined : await importModule(options.tasks);
  const file = await loadGraph(path, options, tasks);
  // Other notes are about figures, but this one means that the tasks would run in the wrong order.
  for (const note of file.notes) if (note.includes('--reverse')) warn(note);
  const view = file.graph.view();
  if (!isModule(path) && options.tasks === undefined) refuseExpansions(view);
  const given = { ...(await readInputs(options.inputs)), ...options.input };
  checkInputs(view, Object.keys(given));
  const inputs = { ...exported<object>(file, 'inputs'), ...given };
  const chosen = options.get ?? exported<RunOptions['outputs']>(file, 'outputs');
  const outputs = chosen === 'all' ? [...view.order] : chosen && [chosen].flat().map((node) => view.indexOf(node));
  const ids = (outputs ?? view.defaultOutputs()).map((node) => view.id(node));

  const container = exportedContainer(tasks ?? file.exports) ?? (await containerOfTasks(options));
  const engine = await engineFor(options, options.tasks ?? path, container).catch((error: unknown) =>
    Promise.reject(inTermsOfFlags(error)),
  );
  const cancelling = new AbortController();
  let stoppedBy: StopSignal | undefined;
  onStop(
    (signal) => {
      stoppedBy = signal;
      tell('Cancelling. Another Ctrl-C quits at once.');
      cancelling.abort();
    },
    (signal) => process.exit(STATUS[signal]),
  );
  follow(engine, view, ids, options);
  const counted = countNodes(engine, view);
  const startedAt = performance.now();
  let duration: number;
  let result: RunResult;
  let error: DagwrightError | undefined;
  try {
    result = await engine.run(file.graph, {
      inputs,
      outputs: ids,
      concurrency,
      onError,
      resume,
      onChange,
      answer: exported(file, 'answer'),
      signal: cancelling.signal,
      trace: traced,
    });
  } catch (caught) {
    if (!(caught instanceof DagwrightError) || caught.partial === undefined) throw inTermsOfFlags(caught);
    [error, result] = [caught, caught.partial];
  } finally {
    duration = performance.now() - startedAt;
    await engine.close();
    await dispose(container);
  }
  showEnding({ ids, result, error, duration, counted }, options);
  if (result.trace !== undefined) await saveTrace(result.trace, path, options);
  else if (traced) warn('No trace was saved, since the run never started.');
  if (error !== undefined) process.exitCode = STATUS[stoppedBy ?? 'failed'];
}

async function checkCall(path: string, options: Options): Promise<void> {
  const { tasks, threads, connect, redis, resume, store, trace, report } = options;
  const elsewhere = threads === undefined && (connect ?? redis) !== undefined;
  if (!isModule(path) && tasks === undefined && !elsewhere) {
    throw new Failure('badCall', 'A graph file holds no code. Name the module that exports its tasks with --tasks.');
  }
  if (resume !== undefined && store === undefined) throw new Failure('badCall', '--resume needs --store.');
  if (options.why && store === undefined) throw new Failure('badCall', '--why needs --store.');
  if (options.onChange !== undefined && resume === undefined)
    throw new Failure('badCall', '--on-change needs --resume.');
  if (trace === '-' || report === '-') throw new Failure('badCall', 'Standard output is for the outputs. Name a file.');
  for (const output of [trace, report]) await checkWritable(output, [path, tasks, options.inputs]);
}

/** If there are workers, the module is theirs: it may be heavy, or load only there. */
async function containerOfTasks({ tasks, threads, connect, redis }: Options): Promise<Container | undefined> {
  if (tasks === undefined || (threads ?? connect ?? redis) !== undefined) return undefined;
  const exports = await importModule(tasks).catch((error: unknown) => warn(`--tasks is not used: ${describe(error)}`));
  return exportedContainer(exports ?? undefined);
}

async function dispose(container: Container | undefined): Promise<void> {
  try {
    await container?.dispose();
  } catch (error) {
    warn(`The module's container could not be disposed: ${describe(error)}`);
  }
}

/** Workers elsewhere have the code of tasks, but an expansion is built here. */
function refuseExpansions(view: GraphView): void {
  const calleeOf = (node: number): { readonly name: string } | undefined =>
    view.each(node)?.callee ?? view.callee(node);
  const node = view.order.find((each) => isExpansion(calleeOf(each)));
  if (node === undefined) return;
  const cause = `Node ${quote(view.id(node))} calls the expansion ${quote(calleeOf(node)!.name)}, which is built here.`;
  throw new Failure('badCall', `${cause} Name the module that exports it with --tasks.`);
}

/** A misspelt name would otherwise leave the module's default in force. */
function checkInputs(view: GraphView, given: readonly string[]): void {
  const names = new Set(
    Array.from(
      view.order.filter((node) => view.isInput(node)),
      (node) => view.id(node),
    ),
  );
  const unknown = given.find((name) => !names.has(name));
  if (unknown === undefined) return;
  throw new Failure(
    'badCall',
    `The graph has no input ${quote(unknown)}.${suggest(unknown, names) || ' Leave it out.'}`,
  );
}

/** A module's export, unless a task or an expansion happens to have that name. */
function exported<Value>({ exports }: LoadedGraph, name: string): Value | undefined {
  return isTask(exports?.[name]) || isExpansion(exports?.[name]) ? undefined : (exports?.[name] as Value | undefined);
}

async function saveTrace(trace: Trace, path: string, { trace: file, report, quiet }: Options): Promise<void> {
  async function save(to: string, text: string): Promise<void> {
    await writeText(to, text);
    if (!quiet) tell(`Wrote ${printable(to)}`);
  }
  if (file !== undefined) await save(file, writeTrace(trace, { format: isChromeName(file) ? 'chrome' : 'json' }));
  if (report !== undefined) await save(report, await writeReport({ trace }, { title: titleOf(path) }));
}
