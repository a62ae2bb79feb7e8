import { RedisServer } from '#redis';
import { checkOptions, rules, type RedisServerOptions } from 'dagwright/core';
import { Broker } from './bullmq/broker.js';
import { readStatus } from './bullmq/read-status.js';
import type { ClusterStatus } from './protocol/reports.js';
import { askStatus } from './tcp/ask-status.js';
import { dialSettingsOf, readAddresses, TCP_RULES, type TcpOptions } from './tcp/tcp-options.js';

/** Those of `bullmq()` that name a server, or those of `tcp()` that name workers. */
export type ClusterStatusOptions = (
  | (RedisServerOptions & { readonly prefix?: string | undefined })
  | (Pick<TcpOptions, 'token' | 'tls'> & { readonly workers: readonly string[] })
) & {
  /** The milliseconds to wait for an answer. Default: 4,000. */
  readonly timeout?: number | undefined;
};

const OWNER = 'clusterStatus()';

/** The machines of a cluster, what they run for whom, and what waits. It is up to a second old. */
export async function clusterStatus(options: ClusterStatusOptions): Promise<ClusterStatus> {
  const timeout = rules.milliseconds;
  if (typeof options === 'object' && options !== null && 'workers' in options) {
    checkOptions(OWNER, options, { workers: rules.array, token: TCP_RULES.token, tls: TCP_RULES.tls, timeout });
    const settings = dialSettingsOf(OWNER, { ...options, heartbeatTimeout: options.timeout ?? 4000 });
    return askStatus(readAddresses(OWNER, options.workers), settings);
  }
  const server = new RedisServer(OWNER, options);
  checkOptions(OWNER, options, { url: rules.anything, connection: rules.anything, prefix: rules.name, timeout });
  return readStatus(new Broker(OWNER, server, {}), options.timeout ?? 4000);
}
