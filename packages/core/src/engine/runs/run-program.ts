import type { DagwrightError } from '../../base/dagwright-error.js';
import { isThenable } from '../../base/awaitable.js';
import { InputReader } from '../../program/input-reader.js';
import type { Program } from '../../program/program.js';
import type { Keeper } from '../../scheduler/keeper.js';
import { Run } from '../../scheduler/run.js';
import { Recorder } from '../../features/trace/recorder.js';
import { sizeOf } from '../../values/size-of.js';
import type { RunOptions } from '../options.js';
import type { RunResult } from '../../base/run-result.js';
import type { Execution } from './execution.js';
import { errorOf, FrameResult } from './frame-result.js';
import { planRun } from './plan-run.js';
import type { Preparer } from './preparer.js';

/** Runs a program once. `announce` is called when nothing stands in its way any more. */
export async function runProgram(
  execution: Execution,
  preparer: Preparer,
  program: Program,
  options: RunOptions,
  announce: () => void,
): Promise<RunResult> {
  const { plugins, tracker } = execution.driver;
  const inputs: unknown[] = [];
  new InputReader(program.view, program.inputs).read(options.inputs ?? {}, inputs, 0);
  const finding = preparer.findWorkers(execution, program);
  if (isThenable(finding)) await finding;

  const session = plugins.store && (await preparer.openSession(execution, program, options.resume));
  let succeeded = false;
  try {
    const keeper =
      session && (await execution.wait(session.keeper(new Map(program.inputs.map((node) => [node, inputs[node]])))));
    const run = new Run(program, {
      frames: 1,
      concurrency: options.concurrency,
      stopOnError: options.onError !== 'continue',
      schedule: plugins.allocator.plan && (await planRun(execution, program)),
      lender: execution.lender,
    });
    for (const node of program.inputs) run.values[node] = inputs[node];
    if (options.trace === true) execution.recorder = recorderOf(execution, run);
    await execute(execution, run, keeper, announce);
    const result = resultOf(execution, run);
    succeeded = true;
    return result;
  } finally {
    execution.detach();
    const settling = tracker.settled();
    if (settling !== undefined) await settling;
    // An error from the store must not hide the one that ended the run.
    if (succeeded) await session?.close(true);
    else await session?.close(false).catch((error: DagwrightError) => execution.driver.warn(error));
  }
}

function recorderOf({ driver }: Execution, { program, values }: Run): Recorder {
  const recorder = new Recorder(program, driver.clock);
  for (const node of program.inputs) recorder.sizes[node] = sizeOf(values[node]);
  return recorder;
}

function execute(execution: Execution, run: Run, keeper: Keeper | undefined, announce: () => void): Promise<unknown> {
  const { driver } = execution;
  const [frame] = run.frames;
  return new Promise((resolve, reject) => {
    if (execution.aborted === undefined) announce();
    execution.attach(run);
    execution.frameEnded = resolve;
    execution.crash = reject;
    frame.keeper = keeper;
    driver.post(() => driver.scheduler.flow.open(run, frame));
  });
}

function resultOf({ recorder, driver }: Execution, run: Run): RunResult {
  const [frame] = run.frames;
  const outcome =
    frame.stop?.cause === -1 && frame.stop.reason.code === 'ABORTED'
      ? 'aborted'
      : (frame.stop ?? frame.failures)
        ? 'failed'
        : 'done';
  const result = FrameResult.ofRun(run, recorder?.finish(outcome, driver.scheduler.roster, run.settings.concurrency));
  const error = errorOf(run, frame, result);
  if (error !== undefined) throw error;
  return result;
}
