/** A Sentinel, or a node of a Redis Cluster. */
export interface RedisNode {
  /** Default: `localhost`. */
  readonly host?: string;
  /** Default: 26379 for a Sentinel, and otherwise 6379. */
  readonly port?: number;
}

/** How to reach Redis: the options of ioredis, of which these are the usual ones, and `cluster`. */
export interface RedisConnection {
  readonly host?: string;
  readonly port?: number;
  /** A Unix socket. */
  readonly path?: string;
  readonly db?: number;
  readonly username?: string;
  readonly password?: string;
  /** The options of Node's `tls.connect`, such as `ca`, `cert`, `key` and `servername`. `{}` turns TLS on. */
  readonly tls?: object;
  /** The Sentinels that watch the primary called `name`. */
  readonly sentinels?: readonly RedisNode[];
  readonly name?: string;
  readonly sentinelUsername?: string;
  readonly sentinelPassword?: string;
  /** As `tls`, for the connections to the Sentinels. */
  readonly sentinelTLS?: object;
  /** Some nodes of a Redis Cluster. */
  readonly cluster?: readonly RedisNode[];
  /** Where to find a server that a Sentinel or the Cluster calls `host:port`. */
  readonly natMap?: Readonly<Record<string, RedisNode>> | ((address: string) => RedisNode | null | undefined);
  // oxlint-disable-next-line no-explicit-any -- only this lets a value of the type RedisOptions be assigned
  readonly [option: string]: any;
}

/** Where a plugin's Redis is. Give `url`, `connection`, or both. */
export interface RedisServerOptions {
  /** `redis://[user:password@]host[:port][/database]`, or `rediss://` for TLS. */
  readonly url?: string | URL;
  /** The options of ioredis, for TLS and Sentinel, or `cluster` for Redis Cluster. */
  readonly connection?: RedisConnection;
}
