import { DagwrightError, quote, type RedisConnection, type RedisServerOptions } from 'dagwright/core';
import type { Redis, RedisOptions } from 'ioredis';
import { unreferenced } from './client.js';
import { connectorFor } from './connector.js';
import { endpointOf, nameOf } from './endpoint.js';
import { explain, isDemoted, isElsewhere, type Circumstances } from './errors.js';
import { loadRedis } from './peers.js';
import { PrimaryFinder } from './primary-finder.js';
import { settingsOf } from './settings.js';
import { clusterTopology, sentinelTopology, type Topology } from './topology.js';

export type ClientOptions = Omit<RedisOptions, 'replyMapping'>;

/** What `reconnectOnError` of ioredis returns. */
const [RECONNECT, RECONNECT_AND_RESEND] = [1, 2] as const;

const HASH_TAG = /^[^{]*\{[^}]+\}/;

/**
 * The primary that holds one prefix, be it a single server, one that Sentinels watch, or a node of a Cluster. There, all
 * keys of a prefix have one slot. So every user gets the same plain client, and scripts may compute their keys.
 */
export class RedisServer {
  /** For messages. */
  readonly host: string;
  readonly database: number;
  /** Starts every key and channel: the prefix, which on a Cluster is made a hash tag. */
  readonly root: string;
  /** Whether Sentinels or a Cluster replace a primary that is gone, which is then worth waiting for. */
  readonly failsOver: boolean;
  readonly #settings: RedisConnection;
  readonly #circumstances: Circumstances;
  readonly #topology: Topology | undefined;
  #finder: PrimaryFinder | undefined;

  /** Only checks `url` and `connection`. */
  static check(owner: string, options: RedisServerOptions): void {
    settingsOf(owner, options, 'url');
  }

  /**
   * Checks `url` and `connection`. Call it before `checkOptions`, which would quote a URL in the place of the options.
   * @param owner What takes the options, as it reads in a sentence, such as `redisTracker()`.
   * @param urlOption What the user calls the URL.
   */
  constructor(owner: string, options: RedisServerOptions & { readonly prefix?: string }, urlOption = 'url') {
    const settings = (this.#settings = settingsOf(owner, options, urlOption));
    const { prefix = 'dagwright' } = options;
    const isCluster = settings.cluster !== undefined;
    this.root = isCluster && typeof prefix === 'string' ? withHashTag(owner, prefix) : prefix;
    if (isCluster) this.#topology = clusterTopology(this.root, settings);
    else if (settings.sentinels !== undefined) this.#topology = sentinelTopology(owner, settings);
    this.host = this.#topology?.seeds.map(nameOf).join(', ') ?? settings.path ?? nameOf(endpointOf(settings));
    this.failsOver = this.#topology !== undefined;
    this.database = Number(settings.db ?? 0);
    const option = options.url === undefined ? 'connection' : urlOption;
    this.#circumstances = { owner, host: this.host, option, isCluster };
  }

  /**
   * A client that is not yet connected. Neither it nor its duplicates keep the process alive. It hangs up on a server
   * that is no longer the primary. Unless `retryStrategy` is null, it then finds the new one, and sends again what was
   * refused or not answered.
   */
  async createClient(options: ClientOptions): Promise<Redis> {
    const { owner, isCluster } = this.#circumstances;
    const Client = await loadRedis(owner);
    const topology = this.#topology;
    const finder = (this.#finder ??=
      topology &&
      new PrimaryFinder(topology, (endpoint) =>
        createClient(
          Client,
          { ...topology.settings, ...endpoint },
          { retryStrategy: null, enableReadyCheck: false, protocol: 2 },
        ),
      ));
    const reconnectOnError = (error: Error): false | 1 | 2 => {
      if (!isDemoted(error) && !(isCluster && isElsewhere(error))) return false;
      finder?.doubt();
      return options.retryStrategy === null ? RECONNECT : RECONNECT_AND_RESEND;
    };
    return createClient(Client, this.#settings, { reconnectOnError, ...options }, finder);
  }

  /** What a client's error means to the user. It never shows a password or a key. */
  explain(error: unknown): DagwrightError {
    return explain(error, this.#circumstances);
  }
}

function createClient(
  Client: typeof Redis,
  settings: RedisConnection,
  options: ClientOptions,
  finder?: PrimaryFinder,
): Redis {
  const own = { sentinels: undefined, lazyConnect: true, Connector: connectorFor(settings, finder) };
  return unreferenced(new Client({ ...(settings as ClientOptions), ...options, ...own }));
}

function withHashTag(owner: string, prefix: string): string {
  const root = HASH_TAG.test(prefix) ? prefix : `{${prefix}}`;
  if (HASH_TAG.test(root)) return root;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `${owner} cannot make a hash tag of the prefix ${quote(prefix)}, which a Cluster needs. Start it with a letter.`,
  );
}
