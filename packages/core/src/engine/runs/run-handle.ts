import type { RunResult } from '../../base/run-result.js';
import type { GraphView } from '../../graph/graph-view.js';
import type { Run } from '../../scheduler/index.js';
import type { Execution } from './execution.js';

/** Counts of a run's nodes. Inputs are not among them. */
export interface RunProgress {
  /** Those that have their values, whether they ran or a store had them. */
  readonly done: number;
  readonly failed: number;
  /** Those that will not run, after a failure or a cancellation. */
  readonly skipped: number;
  /** Calls that are under way. */
  readonly running: number;
  /** It grows with each child of an expansion. Until a large graph is prepared, it counts nodes that no output needs too. */
  readonly total: number;
}

/** A run that has been let in. */
export interface RunHandle {
  /** As in events and `status`. */
  readonly id: number;
  /** What `run` would have returned. If it rejects and has not been read, that is no unhandled rejection. */
  readonly result: Promise<RunResult>;
  readonly progress: () => RunProgress;
  /** As if its signal were aborted with this reason. After its end it does nothing. */
  readonly cancel: (reason?: unknown) => void;
}

/** Once the run has ended it keeps only its outcome, so that a service can keep handles for its clients to poll. */
export class StartedRun implements RunHandle {
  readonly id: number;
  readonly #outcome: Promise<RunResult>;
  #result: Promise<RunResult> | undefined;
  #execution: Execution | undefined;
  #latest: RunProgress;

  constructor(execution: Execution, outcome: Promise<RunResult>, view: GraphView) {
    const nodes = execution.nodes ?? view.order.reduce((count, node) => count + Number(!view.isInput(node)), 0);
    this.id = execution.id;
    this.#execution = execution;
    this.#outcome = outcome;
    this.#latest = { done: 0, failed: 0, skipped: 0, running: 0, total: nodes };
    execution.beforeDetach = () => this.progress();
    const end = (): void => {
      const { done, failed, total } = this.progress();
      this.#latest = { done, failed, skipped: total - done - failed, running: 0, total };
      this.#execution = undefined;
    };
    outcome.then(end, end);
  }

  /** Made when it is first read, since only then can a call that started the run be seen to wait for it. */
  get result(): Promise<RunResult> {
    const execution = this.#execution;
    if (execution?.caller === undefined) return this.#result ?? this.#outcome;
    this.#result ??= execution.handOut(this.#outcome, execution.caller);
    return this.#result;
  }

  readonly progress = (): RunProgress => {
    const execution = this.#execution;
    const run = execution?.run;
    if (run?.frames[0].open === true) this.#latest = progressOf(run);
    else if (execution?.nodes !== undefined && this.#latest.done + this.#latest.failed + this.#latest.skipped === 0)
      this.#latest = { ...this.#latest, total: execution.nodes };
    return { ...this.#latest };
  };

  readonly cancel = (reason: unknown = new Error('cancel() was called')): void => this.#execution?.cancel(reason);
}

function progressOf(run: Run): RunProgress {
  const [top] = run.frames;
  const total = run.program.order.length + (run.growth?.built ?? 0);
  const unsettled = run.openFrames().reduce((sum, { remaining }) => sum + remaining, 0);
  const failed = top.failures?.length ?? 0;
  const skipped = (top.skipped?.length ?? 0) / 3;
  return {
    done: Math.max(0, total - unsettled - failed - skipped),
    failed,
    skipped,
    running: Math.min(run.running - run.queued, unsettled),
    total,
  };
}
