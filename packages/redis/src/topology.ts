import { DagwrightError, quote, type RedisConnection } from 'dagwright/core';
import type { Redis } from 'ioredis';
import { endpointOf, nameOf, type Endpoint } from './endpoint.js';

export interface Answer {
  readonly primary: Endpoint;
  /** Who else could be asked. */
  readonly others: readonly Endpoint[];
}

/** The servers that know where the primary is, and how to ask one. */
export interface Topology {
  readonly seeds: readonly Endpoint[];
  /** For the connections to those servers. */
  readonly settings: RedisConnection;
  ask(client: Redis, asked: Endpoint): Promise<Answer>;
}

export function sentinelTopology(owner: string, settings: RedisConnection): Topology {
  const { sentinels, name, sentinelUsername, sentinelPassword, sentinelTLS, family, updateSentinels } = settings;
  return {
    seeds: sentinels!.map((node) => endpointOf(node, 26379)),
    settings: { username: sentinelUsername, password: sentinelPassword, tls: sentinelTLS, family },
    async ask(client, asked) {
      const address = (await client.call('SENTINEL', 'GET-MASTER-ADDR-BY-NAME', name!)) as [string, string] | null;
      if (address === null) {
        throw new DagwrightError(
          'UNREACHABLE',
          `${owner} asked the Sentinel at ${nameOf(asked)}, which watches no primary called ${quote(name!)}. ` +
            'Check "connection.name".',
        );
      }
      const peers = updateSentinels === false ? [] : await client.call('SENTINEL', 'SENTINELS', name!).catch(() => []);
      const field = (peer: string[], key: string): string => peer[peer.indexOf(key) + 1];
      return {
        primary: mapped(settings, address[0], address[1]),
        others: (peers as string[][]).map((peer) => mapped(settings, field(peer, 'ip'), field(peer, 'port'))),
      };
    },
  };
}

type SlotRange = [first: number, last: number, ...nodes: [host: string | null, port: number][]];

/** @param root Has the hash tag of every key. */
export function clusterTopology(root: string, settings: RedisConnection): Topology {
  const { cluster, username, password, tls, family } = settings;
  return {
    seeds: cluster!.map((node) => endpointOf(node)),
    settings: { username, password, tls, family },
    async ask(client, asked) {
      const [slot, ranges, info] = await Promise.all([
        client.call('CLUSTER', 'KEYSLOT', root) as Promise<number>,
        client.call('CLUSTER', 'SLOTS') as Promise<SlotRange[]>,
        client.call('CLUSTER', 'INFO') as Promise<string>,
      ]);
      const own = ranges.find(([first, last]) => first <= slot && slot <= last);
      // A node that is cut off from the rest says this, and its map may be out of date.
      if (own === undefined || !info.includes('cluster_state:ok')) throw new Error('the Cluster is down');
      // A node that does not know its address means the one by which it was reached.
      const nodesOf = ([, , ...nodes]: SlotRange): Endpoint[] =>
        nodes.map(([host, port]) => mapped(settings, host || asked.host, port));
      return { primary: nodesOf(own)[0], others: [own, ...ranges].flatMap(nodesOf) };
    },
  };
}

function mapped({ natMap }: RedisConnection, host: string, port: string | number): Endpoint {
  const address = `${host}:${port}`;
  return endpointOf(
    (typeof natMap === 'function' ? natMap(address) : natMap?.[address]) ?? { host, port: Number(port) },
  );
}
