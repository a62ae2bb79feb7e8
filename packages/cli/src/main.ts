import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { addConvert } from './commands/convert.js';
import { addDevices } from './commands/devices.js';
import { addInspect } from './commands/inspect.js';
import { addOptimize } from './commands/optimize.js';
import { addPlan } from './commands/plan.js';
import { addReport } from './commands/report.js';
import { addRun } from './commands/run.js';
import { addServe } from './commands/serve.js';
import { addStatus } from './commands/status.js';
import { addStore } from './commands/store.js';
import { addWorker } from './commands/worker.js';
import { explainFailure, Failure, STATUS } from './failure.js';
import { hasColour, reserveOutput } from './terminal/output.js';
import { paint } from './terminal/style.js';

const EPILOGUE = `
A graph's FILE is a module whose default export is a graph, DOT, an edge list in CSV or TSV, or the JSON of Turborepo,
Nx, WfCommons or dagwright. "-" is standard input.
Exit status: 0 done, 1 failed, 2 bad call, 3 bad file, 130 interrupted.`;

/** Runs a command line, and sets the exit status. */
export async function main(args: readonly string[]): Promise<void> {
  const { version } = createRequire(import.meta.url)('dagwright/package.json') as { version: string };
  const program = new Command('dagwright')
    .description('Inspects, plans, rewrites and runs task graphs.')
    .version(version)
    .addHelpText('after', EPILOGUE)
    .exitOverride()
    .configureHelp({ styleTitle: (text) => paint('bold', text), styleOptionTerm: (text) => paint('cyan', text) })
    .configureOutput({
      outputError: () => {},
      getOutHasColors: () => hasColour(process.stdout),
      getErrHasColors: () => hasColour(process.stderr),
    });
  for (const add of [
    addRun,
    addInspect,
    addPlan,
    addOptimize,
    addConvert,
    addReport,
    addStore,
    addWorker,
    addServe,
    addStatus,
    addDevices,
  ])
    add(program);
  for (const command of program.commands) command.option('--json', 'print JSON, for programs');

  const json = args.includes('--json');
  if (json) reserveOutput();
  try {
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    const command = program.commands.find((candidate) => candidate.name() === args[0]);
    if (!(error instanceof CommanderError)) process.exitCode = explainFailure(error, json);
    else if (error.exitCode === 0) return;
    else
      process.exitCode =
        error.code === 'commander.help' ? STATUS.badCall : explainFailure(badCall(error, command), json);
  }
}

/** Puts the parser's complaints in the style of all other messages. */
function badCall({ message }: CommanderError, command: Command | undefined): Failure {
  const complaint = message.replace(/^error: (.)/, (_, first: string) => first.toUpperCase());
  const sentences = complaint.replace(/\n\((.*)\)$/, '. $1').replace(/(?<![.?])$/, '.');
  const help = ['dagwright', ...(command ? [command.name()] : []), '--help'].join(' ');
  return new Failure('badCall', `${sentences} See "${help}".`);
}
