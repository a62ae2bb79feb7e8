import type { DagwrightError } from '../base/dagwright-error.js';
import type { Frame, Run } from '../scheduler/index.js';

/** Whoever asked for a run, as the driver needs them. */
export interface RunOwner {
  /** Why the run must end. */
  readonly aborted: DagwrightError | undefined;
  abort(reason: DagwrightError): void;
  /** The same, and its `always` nodes stop too. */
  force(reason: DagwrightError): void;
  /** Gives up without waiting for the scheduler. */
  crash(error: DagwrightError): void;
  /** It must not call into the scheduler. */
  frameEnded(frame: Frame): void;
  /** Whether the call that the run is nested in is seen to wait for it. */
  isAwaited(): Promise<boolean>;
  /** Does something in the async context of the run's caller. */
  inScope<Result>(work: () => Result): Result;
  report(run: Run, cell: number, worker: string, data: unknown): void;
  /** To be called in that context. */
  ask(node: string, worker: string, question: unknown): Promise<unknown>;
}

export function ownerOf(run: Run): RunOwner {
  return run.owner as RunOwner;
}
