import { connect, Deadline, disconnect } from '#redis';
import type { Redis } from 'ioredis';
import type { ClusterStatus, EngineReport, MachineReport, QueueReport } from '../protocol/reports.js';
import type { Broker } from './broker.js';
import { decodeInfo } from './roster.js';

/** Reads what the members of a cluster said of themselves at their last beat, and counts the jobs. It writes nothing. */
export async function readStatus(broker: Broker, timeout: number): Promise<ClusterStatus> {
  const client = await broker.server.createClient({ retryStrategy: null });
  const deadline = new Deadline(timeout, true);
  try {
    return await deadline.race(connect(client).then(() => read(client, broker)));
  } catch (error) {
    throw broker.server.explain(error);
  } finally {
    deadline.cancel();
    disconnect(client);
  }
}

async function read(client: Redis, { prefix, queuePrefix, channels }: Broker): Promise<ClusterStatus> {
  const [[seconds], members, activity] = await Promise.all([
    client.time(),
    client.hgetall(`${prefix}members`),
    client.hgetall(`${prefix}activity`),
  ]);
  const expired = new Set(await client.zrangebyscore(`${prefix}leases`, '-inf', Number(seconds) * 1000));
  const machines: MachineReport[] = [];
  const engines: EngineReport[] = [];
  const queues = new Map<string, Omit<QueueReport, 'waiting' | 'active'>>();
  for (const [id, text] of Object.entries(activity)) {
    if (!Object.hasOwn(members, id)) continue;
    const { role, name, classes = {} } = decodeInfo(members[id]);
    // The thread of an engine may be blocked.
    if (expired.has(id) && (role === 'worker' || (await client.pubsub('NUMSUB', channels + id))[1] === 0)) continue;
    if (role === 'engine') engines.push({ id, name, ...(JSON.parse(text) as Pick<EngineReport, 'waiting'>) });
    else machines.push(JSON.parse(text) as MachineReport);
    if (role === 'worker') queues.set(id, { name: id, machine: name });
    for (const [queue, { task, cost }] of Object.entries(classes)) queues.set(queue, { name: queue, task, cost });
  }
  const count = (queue: string, list: string): Promise<number> => client.llen(`${queuePrefix}:${queue}:${list}`);
  const counted = Array.from(queues.values(), async (queue): Promise<QueueReport> => {
    const [waiting, paused, active] = await Promise.all(
      ['wait', 'paused', 'active'].map((list) => count(queue.name, list)),
    );
    return { ...queue, waiting: waiting + paused, active };
  });
  return { machines, engines, queues: await Promise.all(counted), unreachable: [] };
}
