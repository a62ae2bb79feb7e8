import type { RunResult } from './run-result.js';

/** What went wrong. docs/errors.md gives each code's cause and remedy. */
export type ErrorCode =
  | 'CYCLE'
  | 'UNKNOWN_NODE'
  | 'DUPLICATE_ID'
  | 'MISSING_INPUT'
  | 'INVALID_ARGUMENT'
  | 'UNSATISFIABLE'
  | 'ABORTED'
  | 'RUN_FAILED'
  | 'TIMEOUT'
  | 'WORKER_LOST'
  | 'IDLE_WORKERS'
  | 'NO_VALUE'
  | 'UNANSWERED'
  | 'NOT_CLONEABLE'
  | 'CLOSED'
  | 'OVERLOADED'
  | 'PLUGIN_FAULT'
  | 'MISSING_DEPENDENCY'
  | 'LOAD_FAILED'
  | 'BAD_FILE'
  | 'LIMIT_EXCEEDED'
  | 'UNSUPPORTED'
  | 'DEVICE_FAILED'
  | 'STALE_OPERATION'
  | 'NO_FIXPOINT'
  | 'CONTRACT_BROKEN'
  | 'UNREACHABLE'
  | 'UNAUTHORIZED'
  | 'PROTOCOL_ERROR'
  | 'VERSION_MISMATCH'
  | 'STORE_FAILED'
  | 'JOB_MISMATCH'
  | 'JOB_LOCKED'
  | 'UNKNOWN_JOB';

/** A node whose last try failed. */
export interface Failure {
  readonly node: string;
  /** What the task threw, or TIMEOUT or WORKER_LOST. */
  readonly error: unknown;
  readonly attempts: number;
}

/** A node that did not run, or was cancelled. */
export interface Skip {
  readonly node: string;
  /** The node whose failure is the reason. Undefined if the run was stopped from outside. */
  readonly cause: string | undefined;
}

type Details = { readonly cause?: unknown } & Pick<DagwrightError, 'path' | 'failures' | 'skipped' | 'partial'>;

/** A DagwrightError as the engine raises it: a check of `code` tells TypeScript which fields it has. */
export type RaisedError = DagwrightError &
  (
    | ({ readonly code: 'RUN_FAILED' } & Required<Pick<DagwrightError, 'failures' | 'skipped' | 'partial'>>)
    | { readonly code: Exclude<ErrorCode, 'RUN_FAILED'> }
  );

/**
 * What `value instanceof Class` makes of a value. Subclasses stay as they are. So does a value that is declared as
 * `DagwrightError | string` or the like, or else the check's other branch would not be left with the string alone.
 */
type InstanceOf<Instance, Value> = DagwrightError extends Instance
  ? unknown extends Value
    ? Instance & RaisedError
    : [Extract<Value, DagwrightError>] extends [never]
      ? Instance & RaisedError
      : Instance
  : Instance;

/** Every error that dagwright raises. Its message names the node, the cause and the remedy. */
export class DagwrightError extends Error {
  /** A type alone: at run time `instanceof` is the language's own. */
  declare static [Symbol.hasInstance]: <Instance extends object, Value>(
    this: { prototype: Instance },
    value: Value | object,
  ) => value is InstanceOf<Instance, Value>;

  override readonly name = 'DagwrightError';
  readonly code: ErrorCode;
  /** On CYCLE: the ids along the cycle, with the first repeated at the end. */
  declare readonly path?: readonly string[];
  /** On RUN_FAILED and ABORTED, as are the next two. */
  declare readonly failures?: readonly Failure[];
  declare readonly skipped?: readonly Skip[];
  /** A result with the outputs that did finish. */
  declare readonly partial?: RunResult;

  constructor(code: ErrorCode, message: string, details: Details = {}) {
    super(message, 'cause' in details ? { cause: details.cause } : undefined);
    this.code = code;
    if (details.path !== undefined) this.path = details.path;
    if (details.failures !== undefined) this.failures = details.failures;
    // These can be as large as the graph, so a logger that prints the error leaves them out.
    for (const name of ['skipped', 'partial'] as const) {
      const own = Object.getOwnPropertyDescriptor(details, name);
      if (own !== undefined) Object.defineProperty(this, name, { ...own, enumerable: false });
    }
  }
}
