import { DagwrightError, RedisAddress, type RedisConnection, type RedisServerOptions } from 'dagwright/core';
import { checkConnection } from './check-connection.js';

/** Checks `url` and `connection`, and joins them. Where both give a password or a database, `connection` holds. */
export function settingsOf(owner: string, options: RedisServerOptions, urlOption: string): RedisConnection {
  if (options?.connection === undefined) return settingsOfUrl(owner, options, urlOption);
  const connection = checkConnection(owner, options.connection);
  const places = [
    options.url !== undefined && urlOption,
    connection.host !== undefined ? 'connection.host' : connection.port !== undefined && 'connection.port',
    ...['path', 'sentinels', 'cluster'].map((name) => name in connection && `connection.${name}`),
  ].filter((place) => place !== false);
  if (places.length > 1) {
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `${owner} is told where Redis is by both "${places[0]}" and "${places[1]}". Leave one out.`,
    );
  }
  const settings = { ...(options.url !== undefined && settingsOfUrl(owner, options, urlOption)), ...connection };
  const isPlainText = settings.sentinels !== undefined && settings.enableTLSForSentinelMode === false;
  return isPlainText ? { ...settings, tls: undefined } : settings;
}

function settingsOfUrl(owner: string, options: RedisServerOptions, urlOption: string): RedisConnection {
  const url = new URL(new RedisAddress(owner, { url: options?.url as string }, urlOption).url);
  // As in ioredis, the query holds more options.
  const { family, ...query } = Object.fromEntries(url.searchParams);
  return {
    ...query,
    ...(family !== undefined && { family: Number(family) }),
    host: url.hostname.replace(/^\[(.*)\]$/, '$1'),
    ...(url.port !== '' && { port: Number(url.port) }),
    ...(url.pathname.length > 1 && { db: Number(url.pathname.slice(1)) }),
    ...(url.username + url.password !== '' && {
      username: decodeURIComponent(url.username),
      password: decodeURIComponent(url.password),
    }),
    ...(url.protocol === 'rediss:' && { tls: {} }),
  };
}
