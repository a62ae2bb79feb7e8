import { DagwrightError, describe, quote } from 'dagwright/core';

/** Redis 6.2 wraps what a script's command met: `ERR Error running script (...): @user_script:1: -READONLY ...`. */
const replyWith = (codes: string): RegExp => new RegExp(`(^|^ERR Error running script .*[ -])(${codes})\\b`);

const DEMOTED = replyWith('READONLY|MASTERDOWN|UNBLOCKED');
const ELSEWHERE = /^(MOVED|ASK|TRYAGAIN|CLUSTERDOWN) |^ERR .*(a non local key|while the cluster is down)/;
const NOT_YET = replyWith('LOADING|BUSY|NOREPLICAS');
const DENIED = /^(NOAUTH|WRONGPASS|NOPERM)\b|^ERR .*(user executing the script|ACL failure in script)/;

const MAKE_ROOM = 'It is full: remove what is no longer needed, or raise its "maxmemory".';

/** Codes of Node's errors, and what to do about each. */
const TLS_REMEDIES: readonly (readonly [RegExp, string])[] = [
  [/^ERR_SSL_.*ALERT_(.*CERTIFICATE|UNKNOWN_CA)/, 'Give a client certificate that it trusts as "cert" and "key"'],
  [/^ERR_TLS_CERT_ALTNAME/, 'Give a name that its certificate has as "servername"'],
  [/SELF_SIGNED|^UNABLE_TO_(GET_ISSUER|VERIFY)|^CERT_/, 'Give the authority of a valid certificate as "ca"'],
  [/^ERR_(OSSL|INVALID_ARG)_/, 'Check "ca", "cert" and "key", which hold PEM and not the names of files,'],
];

const isReply = (error: unknown): error is Error => error instanceof Error && error.name === 'ReplyError';

const codeOf = (error: unknown): string => String((error as { code?: unknown } | undefined)?.code);

const remedyForTls = (error: unknown): string | undefined =>
  TLS_REMEDIES.find(([code]) => code.test(codeOf(error)))?.[1];

/** Whether the server has said that it is not the primary. */
export const isDemoted = (error: unknown): boolean => isReply(error) && DEMOTED.test(error.message);

/** Whether a node of a Cluster has said that it does not serve the key now. */
export const isElsewhere = (error: unknown): boolean => isReply(error) && ELSEWHERE.test(error.message);

/** Whether the server has said no for now, as it does during a start or a failover. The command may be sent again. */
export function isTemporary(error: unknown): boolean {
  return isDemoted(error) || isElsewhere(error) || (isReply(error) && NOT_YET.test(error.message));
}

/** Whether another try, even on a new connection, would meet the same error. */
export function isFinal(error: unknown): boolean {
  if (isReply(error)) return !isTemporary(error);
  return error instanceof DagwrightError || remedyForTls(error) !== undefined;
}

/** For what `explain` gave: whether the server is out of memory. Unlike a value that is too large, that may pass. */
export function isFull(error: unknown): error is DagwrightError {
  return error instanceof DagwrightError && error.code === 'LIMIT_EXCEEDED' && error.message.endsWith(MAKE_ROOM);
}

export interface Circumstances {
  readonly owner: string;
  readonly host: string;
  /** The option that says where the server is. */
  readonly option: string;
  readonly isCluster: boolean;
}

/** What a client's error means to the user. It is not kept as the cause, since it may hold the command that logs in. */
export function explain(error: unknown, { owner, host, option, isCluster }: Circumstances): DagwrightError {
  if (error instanceof DagwrightError) return error;
  const server = `Redis at ${host}`;
  if (!isReply(error)) {
    // Node quotes an argument of the wrong type, which may be a key.
    const cause = describe(error instanceof AggregateError ? error.errors[0] : error).replace(
      /\.?( Received .*)?$/s,
      '',
    );
    const forTls = remedyForTls(error);
    // A server may hang up without a word over TLS.
    const isHangUp = /ECONNRESET|EPIPE|ERR_SSL_/.test(codeOf(error));
    const hint = isHangUp ? ', that both sides or neither use TLS, whether it needs a client certificate' : '';
    const remedy = forTls ? `${forTls} in "connection.tls"` : `Check "${option}"${hint}, and that the server runs`;
    return new DagwrightError('UNREACHABLE', `${owner} cannot reach ${server}: ${cause.trim()}. ${remedy}.`);
  }
  // A server that does not know a command repeats its arguments.
  const reply = quote(error.message.replace(/, with args beginning.*/s, '').replace(/^ERR Error running .*: -?/, ''));
  if (DENIED.test(error.message)) {
    return new DagwrightError(
      'UNAUTHORIZED',
      `${server} refused ${owner}: ${reply}. Check the user and password in "${option}", and what that user may do.`,
    );
  }
  const refusal = `${server} refused a command of ${owner}: ${reply}.`;
  if (!isCluster && (isElsewhere(error) || error.message.startsWith('CROSSSLOT')))
    return new DagwrightError(
      'PROTOCOL_ERROR',
      `${refusal} It is a node of a Cluster: name it in "connection.cluster".`,
    );
  if (isTemporary(error))
    return new DagwrightError('UNREACHABLE', `${refusal} Check "${option}", and that a primary takes writes there.`);
  if (error.message.includes('cluster support disabled'))
    return new DagwrightError(
      'PROTOCOL_ERROR',
      `${refusal} Name it by "host" and "port", not in "connection.cluster".`,
    );
  if (error.message.includes('OOM command')) return new DagwrightError('LIMIT_EXCEEDED', `${refusal} ${MAKE_ROOM}`);
  return new DagwrightError(
    'PROTOCOL_ERROR',
    `${refusal} It needs Redis 6.2 or later, or Valkey, with no other keys under its "prefix".`,
  );
}
