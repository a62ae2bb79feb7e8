import { inspect } from 'node:util';
import { DagwrightError, type ErrorCode } from 'dagwright/core';
import { tell } from './terminal/output.js';
import { paint, printable } from './terminal/style.js';

export const STATUS = { failed: 1, badCall: 2, badFile: 3, SIGHUP: 129, SIGINT: 130, SIGTERM: 143 } as const;

type Kind = keyof typeof STATUS;

const CODES: Readonly<Record<Kind, ErrorCode>> = {
  failed: 'RUN_FAILED',
  badCall: 'INVALID_ARGUMENT',
  badFile: 'BAD_FILE',
  SIGHUP: 'ABORTED',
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

/** What the library calls an option, and what the command line calls it. */
const FLAGS: readonly (readonly [RegExp, string])[] = [
  [/startWorker\(\)/g, 'The worker'],
  [/^serve\(\)/, 'The server'],
  [/(?<=needs |Check |to )(?:the option )?"(listen|name|redis|prefix|lease|resources)"/g, '--$1'],
  [/(?<=needs |Check |in )(?:the option )?"url"/g, '--redis'],
  [/(?<=needs |Check |in )"connection"/g, '--redis-options'],
  [/"connection\.(\w+)"/g, '"$1" of --redis-options'],
  [/(?<=needs |Check )"workers"/g, '--connect'],
  [/^(?:tcp|clusterStatus)\(\) has (.*) among its "workers"/, '--connect has $1'],
  [/^clusterStatus\(\)/, 'The command'],
  [/, use another name, or delete it with engine\.deleteJob\(\)/, ', or give --resume another name'],
  [/engine\.deleteJob\(\)/, '"dagwright store --delete-job"'],
  [/(?<=[Ss]et )"onChange"/, '--on-change'],
  [/Use the name that "resume" was given/, 'Leave out --delete-job to list them'],
  [/to "inputs"/g, 'with --input NAME=VALUE'],
  [/\{ (?:redis|url): '(.*)' \}/, '$1'],
];

export function inTermsOfFlags(error: unknown): unknown {
  if (!(error instanceof DagwrightError) || error.code === 'LOAD_FAILED') return error;
  return new DagwrightError(
    error.code,
    FLAGS.reduce((text, [option, flag]) => text.replace(option, flag), error.message),
  );
}

/** Prints an error, and returns the exit status for it. Only a fault of dagwright's own shows a stack. */
export function explainFailure(error: unknown, json: boolean): number {
  const known = error instanceof DagwrightError ? error : undefined;
  const message = known?.message ?? inspect(error);
  if (json) tell(JSON.stringify({ error: { code: known?.code, message, path: known?.path } }));
  else tell(`${paint('red', 'error:')} ${message.split('\n').map(printable).join('\n')}`);
  return STATUS[error instanceof Failure ? error.kind : ((known && KINDS[known.code]) ?? 'failed')];
}
