import type { DagwrightError } from '../../base/dagwright-error.js';
import type { RunResult } from '../../base/run-result.js';
import { planRun } from '../../features/plan/plan-run.js';
import { Recorder } from '../../features/trace/recorder.js';
import { InputReader } from '../../program/input-reader.js';
import type { Program } from '../../program/program.js';
import { Run, type Schedule, type ValuePolicy } from '../../scheduler/index.js';
import { sizeOf } from '../../values/size-of.js';
import type { RunOptions } from '../options.js';
import type { Execution } from './execution.js';
import { errorOf } from './frame-error.js';
import { FrameResult } from './frame-result.js';
import type { Preparer } from './preparer.js';

/** A result names the workers of about so many nodes of children, since a long loop must not fill the memory. */
export const MOST_LISTED = 10_000;

/** One run of a program, before the scheduler has it. */
export interface RunRequest {
  readonly execution: Execution;
  readonly program: Program;
  readonly options: RunOptions;
  /** What `run:start` tells of. */
  readonly nodes: number;
}

/** Runs a program once. With no worker, store or plan to wait for, nodes that return at once cost no promise. */
export function runProgram(request: RunRequest, preparer: Preparer): RunResult | Promise<RunResult> {
  const { execution, program, options } = request;
  const inputs: unknown[] = [];
  if (program.inputs.length > 0)
    (program.reader ??= new InputReader(program.view, program.inputs)).read(options.inputs ?? {}, inputs, 0);
  const finding = preparer.findWorkers(execution, program);
  const { store, allocator } = preparer.plugins;
  const isPrepared = finding === undefined && store === undefined && allocator.plan === undefined;
  return isPrepared ? execute(request, inputs) : prepareAndExecute(request, preparer, inputs, finding);
}

async function prepareAndExecute(
  request: RunRequest,
  preparer: Preparer,
  inputs: unknown[],
  finding: Promise<void> | undefined,
): Promise<RunResult> {
  const { execution, program, options } = request;
  const { store, allocator } = preparer.plugins;
  if (finding !== undefined) await finding;
  const session = store && (await preparer.openSession(execution, program, options));
  let succeeded = false;
  try {
    const policy = session && (await execution.wait(session.sourceFor(inputs)));
    const schedule =
      allocator.plan && (await planRun(program, allocator, execution.driver, (work) => execution.wait(work)));
    const result = await execute(request, inputs, policy, schedule);
    succeeded = true;
    return result;
  } finally {
    // An error from the store must not hide the one that ended the run.
    if (succeeded) await session?.close(true);
    else await session?.close(false).catch((error: DagwrightError) => execution.driver.warn(error));
  }
}

function execute(
  { execution, program, options, nodes }: RunRequest,
  inputs: unknown[],
  policy?: ValuePolicy,
  schedule?: Schedule,
): RunResult | Promise<RunResult> {
  const { concurrency, onError } = options;
  const run = new Run(program, {
    origin: execution,
    frames: 1,
    concurrency,
    stopOnError: onError !== 'continue',
    schedule,
    parent: execution.parent,
    mostListed: options.trace === true ? Infinity : MOST_LISTED,
  });
  const [frame] = run.frames;
  for (let index = 0; index < program.inputs.length; index++)
    run.values[program.inputs[index]] = inputs[program.inputs[index]];
  if (options.trace === true) {
    execution.recorder = new Recorder(run, execution.driver.clock);
    for (const node of program.inputs) execution.recorder.sized(node, sizeOf(inputs[node]));
  }
  if (execution.aborted === undefined) execution.started(nodes);
  const end = new RunEnd();
  frame.policy = policy;
  execution.attach(run, end, frame);
  if (end.isOver) return conclude(execution, run, end);
  return new Promise<void>((resolve) => (end.wake = resolve)).then(() => conclude(execution, run, end));
}

class RunEnd {
  isOver = false;
  crashed: DagwrightError | undefined = undefined;
  wake: (() => void) | undefined = undefined;

  frameEnded(): void {
    this.isOver = true;
    this.wake?.();
  }

  crash(error: DagwrightError): void {
    this.crashed = error;
    this.frameEnded();
  }
}

function conclude(execution: Execution, run: Run, { crashed }: RunEnd): RunResult | Promise<RunResult> {
  const { recorder, driver } = execution;
  const [frame] = run.frames;
  const { stop, failures } = frame;
  const outcome =
    stop?.cause === undefined && stop?.reason.code === 'ABORTED' ? 'aborted' : (stop ?? failures) ? 'failed' : 'done';
  const result = FrameResult.ofRun(run, recorder?.finish(outcome, driver.scheduler.directory));
  const error = crashed ?? errorOf(frame, result);
  execution.detach();
  const settling = driver.tracker.settled();
  if (settling !== undefined) return settling.then(() => (error === undefined ? result : Promise.reject(error)));
  if (error !== undefined) throw error;
  return result;
}
