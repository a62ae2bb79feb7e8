import { jobQueue } from 'dagwright/jobs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { hasRedis, startRedis } from '../../../tests/redis-server.js';
import * as newer from './fixtures/newer-tasks.js';
import { setUp, until } from './fixtures/rig.js';

async function setUpWithReplicas(count: number) {
  const rig = await setUp(() => startRedis({ args: ['--repl-diskless-sync-delay', '0'] }));
  const args = ['--replicaof', '127.0.0.1', String(rig.redis.port)];
  const replicas = await Promise.all(Array.from({ length: count }, () => startRedis({ args })));
  onTestFinished(async () => {
    for (const replica of replicas) await replica.stop();
  });
  const info = (section: string): Promise<string> => rig.withClient((client) => client.info(section));
  await until(async () => expect((await info('replication')).match(/state=online/g)).toHaveLength(count));
  await rig.withClient((client) =>
    client
      .multi()
      .set('ready', 1)
      .del('ready')
      .exec()
      .then(() => client.wait(count, 0)),
  );
  const waits = async () => Number(/cmdstat_wait:calls=(\d+)/.exec(await info('commandstats'))![1]);
  return { ...rig, replicas, waits };
}

describe.runIf(hasRedis('the tests of jobs with replicas'))('a change to a job', () => {
  test('waits for one replica, together with the changes beside it', async () => {
    const { queue, chain, replicas, waits } = await setUpWithReplicas(2);
    replicas[1].freeze();
    const names = Array.from({ length: 200 }, (_, index) => `job ${index}`);
    expect(new Set(await Promise.all(names.map((name) => queue.submit(name, chain('a')))))).toEqual(new Set([true]));
    expect(await waits()).toBeLessThan(names.length / 2);
  });

  test.each([
    ['remove', 'submit'],
    ['cancel', 'retry'],
    ['cancel', "BullMQ's retry"],
    ['retry', 'upgrade and cancel'],
  ])('by %s is not made again over a later %s when its connection is lost', async (first, later) => {
    const { queue, target, chain, replicas, job, reached, withClient, withBullmq } = await setUpWithReplicas(1);
    await using own = jobQueue({
      connection: { host: '127.0.0.1', port: Number(new URL(target.url).port), connectionName: 'own' },
    });
    await queue.submit('job', chain('a'));
    if (first === 'retry') await queue.cancel('job');
    const before = (await job('job')).state;
    await own.list();
    replicas[0].freeze();
    const changes = [own[first]('job')];
    const stateOtherThan = (state?: string) => until(async () => expect((await job('job'))?.state).not.toBe(state));
    await stateOtherThan(before);
    const changed = (await job('job'))?.state;
    if (later === 'submit') changes.push(queue.submit('job', chain('b')));
    else if (later === 'retry') changes.push(queue.retry('job'));
    else if (later === 'upgrade and cancel') {
      changes.push(queue.upgrade('job', [newer.step]));
      await reached('job', { needs: { tasks: [{ version: '2' }] } });
      changes.push(queue.cancel('job'));
    } else await withBullmq((bullmq) => bullmq.retryJobs());
    await stateOtherThan(changed);
    await withClient(async (client) => {
      const [, id] = /^id=(\d+) .* name=own /m.exec(await client.client('LIST'))!;
      await client.client('KILL', 'ID', id);
    });
    replicas[0].thaw();
    await Promise.all(changes);
    expect([await changes[0], (await job('job'))?.state]).toEqual([true, before]);
  });
});
