import { createSecureContext, type ConnectionOptions } from 'node:tls';
import { DagwrightError, describe, rules, type Rule } from 'dagwright/core';
import { CODEC_RULE, type Codec } from '../encoding/codec.js';
import { ADDRESS_RULE, formatAddress, parseAddress } from './address.js';
import type { DialSettings } from './link/dial.js';
import { checkToken } from './link/handshake.js';

export type Discover = () => readonly string[] | PromiseLike<readonly string[]>;

export interface TcpOptions {
  /** The addresses of the worker processes, as `host:port`, or a function that gives the current ones. */
  readonly workers: readonly string[] | Discover;
  /** The secret that the workers were given. It is never sent. */
  readonly token?: string | undefined;
  /** Encrypts connections: `true` trusts the system's authorities, `{ ca }` your own. */
  readonly tls?: boolean | ConnectionOptions | undefined;
  /** Default: structured clone. */
  readonly codec?: Codec | undefined;
  /** The milliseconds that a node waits for a worker that can run it, before UNSATISFIABLE. Default: 10,000. */
  readonly patience?: number | undefined;
  /** The milliseconds of silence after which a worker process counts as lost. Default: 5,000. */
  readonly heartbeatTimeout?: number | undefined;
  /** The milliseconds between calls of the `workers` function. Default: 1,000. */
  readonly discoveryInterval?: number | undefined;
}

export const TCP_RULES: Record<keyof TcpOptions, Rule> = {
  workers: {
    expected: 'a list of addresses such as ["10.0.0.1:7700"], or a function that returns one',
    accepts: (value) => Array.isArray(value) || typeof value === 'function',
  },
  token: rules.anything,
  tls: {
    expected: 'true, or the options of tls.connect',
    accepts: (value) => rules.boolean.accepts(value) || rules.object.accepts(value),
  },
  codec: CODEC_RULE,
  patience: { ...rules.timeout, accepts: (value) => value === 0 || rules.timeout.accepts(value) },
  heartbeatTimeout: rules.timeout,
  discoveryInterval: rules.milliseconds,
};

export function dialSettingsOf(
  owner: string,
  { token, tls, heartbeatTimeout = 5000 }: Omit<TcpOptions, 'workers'>,
): DialSettings {
  checkToken(owner, token);
  return { token, heartbeatTimeout, tls: tls ? withContext(owner, tls === true ? {} : tls) : undefined };
}

export function readAddresses(owner: string, list: unknown): string[] {
  if (!Array.isArray(list)) {
    throw new DagwrightError('INVALID_ARGUMENT', `${owner} needs a list of "workers", not ${describe(list)}.`);
  }
  return list.map((text) => {
    const address = parseAddress(text);
    if (address !== undefined && address.port > 0) return formatAddress(address);
    const remedy = `Give ${ADDRESS_RULE.expected}.`;
    throw new DagwrightError('INVALID_ARGUMENT', `${owner} has ${describe(text)} among its "workers". ${remedy}`);
  });
}

/** Reads keys and certificates once, and now, when a mistake in them can still be thrown. */
function withContext(owner: string, tls: ConnectionOptions): ConnectionOptions {
  try {
    return { ...tls, secureContext: tls.secureContext ?? createSecureContext(tls) };
  } catch (cause) {
    throw new DagwrightError('INVALID_ARGUMENT', `${owner} cannot use its "tls": ${describe(cause)}.`, { cause });
  }
}
