import { readFileSync } from 'node:fs';
import { redisTracker } from 'dagwright/trackers';
import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { hasRedis, startRedis } from '../../../../tests/redis-server.js';

// The commands that restore a server on which another process holds { gpu: 1, memory: 250.5 }, with a lease far off.
const commands = JSON.parse(readFileSync(new URL('./fixtures/layout-1.json', import.meta.url), 'utf8'));

test.runIf(hasRedis("the test of redisTracker()'s stored state"))('state in layout 1 is read whole', async () => {
  const server = await startRedis();
  const client = new Redis(server.url);
  const tracker = redisTracker({ url: server.url, prefix: 'stored' });
  onTestFinished(async () => {
    client.disconnect();
    await tracker.close();
    await server.stop();
  });
  for (const [name, ...args] of commands) await client.call(name, ...args);

  expect(await tracker.capacity('box')).toEqual({ gpu: 2, memory: 1000 });
  expect(await tracker.available('box')).toEqual({ gpu: 1, memory: 749.5 });
  expect((await tracker.request('box', { gpu: 1 })).units).toEqual({ gpu: [1] });

  const [, leases, , holder] = commands.find(([name]) => name === 'ZADD');
  await client.zadd(leases, 0, holder);
  expect(await tracker.available('box')).toEqual({ gpu: 1, memory: 1000 });
});
