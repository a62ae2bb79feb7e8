// Redis as people run it, on loopback: with Sentinel, as a Cluster, and behind TLS.
import { setTimeout } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { createCertificates } from './certificates.js';
import { freePort, startRedis } from './redis-server.js';

const HOST = '127.0.0.1';
const REPLICATION = ['--repl-diskless-sync-delay', '0', '--repl-diskless-load', 'swapdb'];

/** A primary and its replica, which trade places at each failover. */
class Pair {
  /** Spread it into the options of any plugin. */
  options;
  /** Every process, for `stop`. */
  servers = [];
  primary;
  replica;
  #clients = [];

  /** Of the server that is the primary now. */
  get url() {
    return this.primary.url;
  }

  /** A client of the server that is the primary now. `stop` closes it. */
  client() {
    const client = new Redis(this.url, { retryStrategy: null, disconnectTimeout: 0 }).on('error', () => {});
    this.#clients.push(client);
    return client;
  }

  /**
   * Promotes the replica, and resolves when the old primary has become its replica.
   * @param {{ old?: 'alive' | 'killed' | 'frozen', meanwhile?: () => unknown }} options `old` is the fate of the primary.
   *   `meanwhile` is awaited after the promotion, before one that was killed or frozen comes back.
   */
  async failover({ old = 'alive', meanwhile } = {}) {
    const { primary, replica } = this;
    await this.replicated();
    if (old === 'killed') await primary.kill();
    if (old === 'frozen') primary.freeze();
    await this.promote(old);
    [this.primary, this.replica] = [replica, primary];
    await meanwhile?.();
    if (old === 'killed') await primary.start();
    if (old === 'frozen') primary.thaw();
    await this.demote();
    await this.replicated();
  }

  /** Resolves once the replica has all that the primary has now. */
  async replicated() {
    const offset = async (server) => Number(/master_repl_offset:(\d+)/.exec(await send(server, 'INFO'))[1]);
    await until(async () => (await send(this.replica, 'INFO')).includes('master_link_status:up'));
    await until(async () => (await send(this.primary, 'INFO')).includes('state=online'));
    const written = await offset(this.primary);
    await until(async () => (await offset(this.replica)) >= written);
  }

  async start(options) {
    const server = await startRedis(options);
    this.servers.push(server);
    return server;
  }

  async stop() {
    for (const client of this.#clients) if (client.status !== 'end') client.disconnect();
    await Promise.all(this.servers.map((server) => server.stop()));
  }
}

class SentinelPair extends Pair {
  sentinel;

  async setUp(args) {
    this.primary = await this.start({ args });
    this.replica = await this.start({ args });
    this.sentinel = await this.start({ sentinel: true });
    await this.demote();
    this.options = { connection: { sentinels: [{ host: HOST, port: this.sentinel.port }], name: 'main' } };
  }

  async promote() {
    await until(() => send(this.sentinel, 'SENTINEL', 'FAILOVER', 'main'));
    const named = async () => Number((await send(this.sentinel, 'SENTINEL', 'GET-MASTER-ADDR-BY-NAME', 'main'))[1]);
    await until(async () => (await named()) === this.replica.port);
  }

  /** Sentinel would do this too, but only after eight seconds. */
  async demote() {
    await send(this.replica, 'REPLICAOF', HOST, this.primary.port);
    await this.replicated();
    // It also asks a server for its role only every ten seconds, unless the server is new to it.
    const monitor = [
      ['SENTINEL', 'REMOVE', 'main'],
      ['SENTINEL', 'MONITOR', 'main', HOST, this.primary.port, 1],
      // So that only `failover` starts one, however slow the machine is.
      ['SENTINEL', 'SET', 'main', 'down-after-milliseconds', 600_000],
    ];
    // In one write, so that no client finds the name missing.
    await withClient(this.sentinel, (client) => client.pipeline(monitor.map((words) => ['call', ...words])).exec());
    await until(async () => {
      const [replica] = await send(this.sentinel, 'SENTINEL', 'REPLICAS', 'main');
      return replica[replica.indexOf('master-link-status') + 1] === 'ok';
    });
  }
}

class ClusterPair extends Pair {
  /** Another primary. It is the first node that clients are told of, and has only slot 0, so no usual prefix. */
  other;

  async setUp(args) {
    const node = async () => {
      // Only `failover` starts one, however slow the machine is.
      const cluster = ['--cluster-enabled', 'yes', '--cluster-node-timeout', '600000'];
      const stay = ['--cluster-allow-replica-migration', 'no'];
      return this.start({ args: [...cluster, ...stay, ...args], pickPort: portWithBus });
    };
    const nodes = ([this.other, this.primary, this.replica] = [await node(), await node(), await node()]);
    await send(this.other, 'CLUSTER', 'ADDSLOTS', 0);
    await send(this.primary, 'CLUSTER', 'ADDSLOTS', ...Array.from({ length: 16_383 }, (_, slot) => slot + 1));
    for (const [index, server] of nodes.entries()) await send(server, 'CLUSTER', 'SET-CONFIG-EPOCH', index + 1);
    for (const [index, server] of nodes.entries())
      await send(server, 'CLUSTER', 'MEET', HOST, nodes.at(index - 1).port);
    const id = await send(this.primary, 'CLUSTER', 'MYID');
    await until(() => send(this.replica, 'CLUSTER', 'REPLICATE', id));
    await this.demote();
    await this.replicated();
    this.options = { connection: { cluster: nodes.map(({ port }) => ({ host: HOST, port })) } };
  }

  async promote() {
    await send(this.replica, 'CLUSTER', 'FAILOVER', 'TAKEOVER');
    await this.#agreed([this.replica, this.other], this.replica);
  }

  /** The old primary learns of its place by itself. */
  demote() {
    return this.#agreed(this.servers, this.primary);
  }

  async #agreed(servers, owner) {
    for (const server of servers) {
      const ownerOf = async () => (await send(server, 'CLUSTER', 'SLOTS')).find(([, last]) => last === 16_383)[2][1];
      await until(async () => (await ownerOf()) === owner.port);
      await until(async () => (await send(server, 'CLUSTER', 'INFO')).includes('cluster_state:ok'));
    }
  }
}

/** A primary, a replica and a Sentinel. `args` are for the first two. */
export const startSentinel = ({ args = [] } = {}) => setUp(new SentinelPair(), args);

/** A Cluster of two primaries, of which one has a replica. Keys there start with `{PREFIX}`. */
export const startCluster = ({ args = [] } = {}) => setUp(new ClusterPair(), args);

async function setUp(pair, args) {
  try {
    await pair.setUp([...REPLICATION, ...args]);
    return pair;
  } catch (error) {
    await pair.stop();
    throw error;
  }
}

/**
 * A server that takes TLS on `tlsUrl`, with a certificate from a private authority. `url` is its plain port.
 * @param {{ clientCertificate?: boolean }} options Whether it asks its clients for a certificate.
 */
export async function startTlsRedis({ clientCertificate = false } = {}) {
  const certificates = createCertificates();
  const { files, ca, cert, key } = certificates;
  const port = await freePort();
  const settings = { port, 'cert-file': files.cert, 'key-file': files.key, 'ca-cert-file': files.ca };
  const args = Object.entries({ ...settings, 'auth-clients': clientCertificate ? 'yes' : 'no' });
  const server = await startRedis({ args: args.flatMap(([name, value]) => [`--tls-${name}`, String(value)]) });
  const tlsUrl = `rediss://${HOST}:${port}`;
  const options = { url: tlsUrl, connection: { tls: clientCertificate ? { ca, cert, key } : { ca } } };
  return Object.assign(server, { tlsUrl, certificates, options });
}

/** A node talks to the others on its port plus 10,000. Both lie below those that the system hands out. */
async function portWithBus() {
  for (;;) {
    const port = 12_000 + Math.floor(Math.random() * 10_000);
    if (
      await freePort(port)
        .then(() => freePort(port + 10_000))
        .catch(() => false)
    )
      return port;
  }
}

const send = (server, ...command) => withClient(server, (client) => client.call(...command));

/** On a connection of its own, since a failover closes the others. */
async function withClient(server, use) {
  const client = new Redis(server.url, {
    retryStrategy: null,
    enableReadyCheck: false,
    protocol: 2,
    disconnectTimeout: 0,
  });
  try {
    return await use(client.on('error', () => {}));
  } finally {
    if (client.status !== 'end') client.disconnect();
  }
}

async function until(check) {
  for (let tries = 1, cause; !(await check().catch((error) => void (cause = error))); tries++) {
    if (tries === 2000) throw new Error(`Redis never got there: ${check}`, { cause });
    await setTimeout(20);
  }
}
