import { inspect } from 'node:util';
import { DagwrightError, type ErrorCode } from 'dagwright/core';
import { tell } from './terminal/output.js';
import { paint, printable } from './terminal/style.js';

export const STATUS = { done: 0, failed: 1, badCall: 2, badFile: 3, SIGINT: 130, SIGTERM: 143 } as const;

type Kind = Exclude<keyof typeof STATUS, 'done'>;

const CODES: Readonly<Record<Kind, ErrorCode>> = {
  failed: 'RUN_FAILED',
  badCall: 'INVALID_ARGUMENT',
  badFile: 'BAD_FILE',
  SIGINT: 'ABORTED',
  SIGTERM: 'ABORTED',
};

const KINDS: Readonly<Partial<Record<ErrorCode, Kind>>> = {
  INVALID_ARGUMENT: 'badCall',
  MISSING_INPUT: 'badCall',
  UNKNOWN_NODE: 'badCall',
  BAD_FILE: 'badFile',
  LOAD_FAILED: 'badFile',
  CYCLE: 'badFile',
};

/** An error whose exit status does not follow from its code alone. */
export class Failure extends DagwrightError {
  readonly kind: Kind;

  constructor(kind: Kind, reason: string | DagwrightError) {
    if (typeof reason === 'string') super(CODES[kind], reason);
    else super(reason.code, reason.message, { path: reason.path });
    this.kind = kind;
  }
}

/** Prints an error, and returns the exit status for it. Only a fault of dagwright's own shows a stack. */
export function explainFailure(error: unknown, json: boolean): number {
  const known = error instanceof DagwrightError ? error : undefined;
  const message = known?.message ?? inspect(error);
  if (json) tell(JSON.stringify({ error: { code: known?.code, message, path: known?.path } }));
  else tell(`${paint('red', 'error:')} ${message.split('\n').map(printable).join('\n')}`);
  return STATUS[error instanceof Failure ? error.kind : ((known && KINDS[known.code]) ?? 'failed')];
}
