import type { Socket } from 'node:net';
import type { RedisConnection, RedisNode } from 'dagwright/core';

export type Endpoint = Required<RedisNode>;

export const endpointOf = ({ host = 'localhost', port }: RedisNode, defaultPort = 6379): Endpoint => ({
  host,
  port: Number(port ?? defaultPort),
});

export const nameOf = ({ host, port }: Endpoint): string => `${host.includes(':') ? `[${host}]` : host}:${port}`;

/** Opens a socket that does not keep the process alive. */
export function openSocket(endpoint: Endpoint, { path, family, tls }: RedisConnection): Socket {
  const net = process.getBuiltinModule('node:net');
  const place = path === undefined ? { ...endpoint, family: family as number | undefined } : { path };
  if (tls === undefined) return net.connect(place).unref();
  // Node sends no name by itself, and a proxy may need one to choose the server.
  const servername = path === undefined && net.isIP(endpoint.host) === 0 ? endpoint.host : undefined;
  return process
    .getBuiltinModule('node:tls')
    .connect({ ...place, servername, ...tls })
    .unref();
}
