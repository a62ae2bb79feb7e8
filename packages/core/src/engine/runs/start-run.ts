import { keepAlive } from '../../base/clock.js';
import { DagwrightError } from '../../base/dagwright-error.js';
import type { RunResult } from '../../base/run-result.js';
import type { GraphView } from '../../graph/graph-view.js';
import type { Graph } from '../../graph/graph.js';
import type { Program } from '../../program/program.js';
import type { RunOptions } from '../options.js';
import type { Admission } from './admission.js';
import type { Execution } from './execution.js';
import { FrameResult } from './frame-result.js';
import type { Preparer } from './preparer.js';
import { runProgram } from './run-program.js';

const RESOLVED = Promise.resolve();

/** A graph as it was when the run was asked for. */
export interface GraphSubject {
  readonly graph: Graph;
  readonly view: GraphView;
}

export interface RunStart {
  readonly execution: Execution;
  /** A program needs no rewriting. */
  readonly subject: GraphSubject | Program;
  readonly options: RunOptions;
  readonly preparer: Preparer;
  readonly admission: Admission;
}

/**
 * Takes a run that was let in to its end. No node starts before the caller has its promise. This is no async function,
 * whose promises would be a third of the time of a small run.
 */
export function startRun(request: RunStart): Promise<RunResult> {
  const { execution, subject, options, preparer } = request;
  try {
    const program =
      'graph' in subject ? preparer.programOf(execution, subject.graph, subject.view, options.outputs) : subject;
    if (program instanceof Promise)
      return finishLater(
        request,
        program.then((built) => run(request, built)),
      );
    execution.nodes = program.order.length;
    execution.driver.starting.queue();
    return RESOLVED.then(() => runAndFinish(request, program));
  } catch (error) {
    return fail(request, error);
  }
}

function run({ execution, options, preparer }: RunStart, program: Program): RunResult | Promise<RunResult> {
  execution.nodes = program.order.length;
  if (execution.aborted !== undefined) throw execution.aborted;
  return runProgram({ execution, program, options, nodes: program.order.length }, preparer);
}

function runAndFinish(request: RunStart, program: Program): RunResult | Promise<RunResult> {
  let result: RunResult | Promise<RunResult>;
  const { starting } = request.execution.driver;
  starting.begin();
  try {
    result = run(request, program);
  } catch (error) {
    return fail(request, error);
  } finally {
    starting.end();
  }
  return result instanceof Promise ? finishLater(request, result) : succeed(request, result);
}

function finishLater(request: RunStart, pending: Promise<RunResult>): Promise<RunResult> {
  keepAlive.hold();
  return pending.then(
    (result) => {
      keepAlive.release();
      return succeed(request, result);
    },
    (error: unknown) => {
      keepAlive.release();
      return fail(request, error);
    },
  );
}

function succeed({ admission, execution }: RunStart, result: RunResult): RunResult {
  admission.leave(execution, undefined);
  return result;
}

function fail({ admission, execution }: RunStart, error: unknown): never {
  const failure = error === execution.aborted && error !== undefined ? beforeStart(execution.aborted!) : error;
  admission.leave(execution, failure);
  throw failure;
}

/** A cancelled run's error has the same fields whether or not the run had started. */
function beforeStart({ code, message, cause }: DagwrightError): DagwrightError {
  return new DagwrightError(code, message, { cause, failures: [], skipped: [], partial: new FrameResult() });
}
