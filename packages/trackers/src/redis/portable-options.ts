/*
 * A function cannot be sent to the thread that renews leases, nor be called from there while its own thread is blocked.
 * So that thread gets the answers that the functions have given so far.
 */
import type { PeerCertificate } from 'node:tls';
import type { RedisNode, RedisServerOptions } from 'dagwright/core';

type Options = RedisServerOptions & { readonly prefix?: string };
type Check = (host: string, certificate: PeerCertificate) => Error | undefined;

export interface PortableOptions {
  readonly options: Options;
  /** For `tls` and `sentinelTLS`, if it has a `checkServerIdentity`, the identities that this has accepted. */
  readonly accepted: Readonly<Record<string, ReadonlySet<string>>>;
}

const identityOf = (host: string, { fingerprint256 }: PeerCertificate): string => `${host} ${fingerprint256}`;

/** Returns options that act as the given ones, and the way to copy them with what their functions have answered. */
export function recordAnswers(options: Options): [recording: Options, copy: () => PortableOptions] {
  const recording: Record<string, unknown> = { ...options.connection };
  const data = Object.fromEntries(Object.entries(recording).filter(([, value]) => typeof value !== 'function'));
  const accepted: Record<string, Set<string>> = {};
  const natMap = options.connection?.natMap;
  if (typeof natMap === 'function') {
    const nodes: Record<string, RedisNode> = (data.natMap = {});
    recording.natMap = (address: string) => {
      const node = natMap(address);
      if (node) nodes[address] = { host: node.host, port: node.port };
      return node;
    };
  }
  for (const name of ['tls', 'sentinelTLS']) {
    const { checkServerIdentity: check, ...tls } = (recording[name] ?? {}) as { checkServerIdentity?: Check };
    if (check === undefined) continue;
    const identities = (accepted[name] = new Set());
    const checkServerIdentity: Check = (host, certificate) => {
      const error = check(host, certificate);
      if (!error) identities.add(identityOf(host, certificate));
      return error;
    };
    [data[name], recording[name]] = [tls, { ...tls, checkServerIdentity }];
  }
  const { url, prefix } = options;
  return [
    { url, prefix, connection: recording },
    () => ({ options: { url: url?.toString(), prefix, connection: data }, accepted }),
  ];
}

export function replayAnswers({ options, accepted }: PortableOptions): Options {
  const connection = { ...options.connection };
  for (const [name, identities] of Object.entries(accepted)) {
    const checkServerIdentity: Check = (host, certificate) =>
      identities.has(identityOf(host, certificate)) ? undefined : new Error('the certificate has not been accepted');
    connection[name] = { ...(connection[name] as object), checkServerIdentity };
  }
  return { ...options, connection };
}
