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

/** Every error that dagwright raises. Its message names the node, the cause and the remedy. */
export class DagwrightError extends Error {
  override readonly name = 'DagwrightError';
  readonly code: ErrorCode;
  /** On CYCLE: the ids along the cycle, with the first repeated at the end. */
  declare readonly path?: readonly string[];

  constructor(code: ErrorCode, message: string, details: { cause?: unknown; path?: readonly string[] } = {}) {
    super(message, 'cause' in details ? { cause: details.cause } : undefined);
    this.code = code;
    if (details.path !== undefined) this.path = details.path;
  }
}
