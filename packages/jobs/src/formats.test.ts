import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { hasRedis } from '../../../tests/redis-server.js';
import { Money } from './fixtures/classes.js';
import { failureOf, setUp } from './fixtures/rig.js';

/** The commands that make the keys of three jobs, without BullMQ's streams of events. */
const FORMAT_1 = JSON.parse(readFileSync(new URL('./fixtures/format-1.json', import.meta.url), 'utf8'));

test.runIf(hasRedis('the tests of stored jobs'))('jobs of format 1 are listed, read, run and removed', async () => {
  const { queue, serve, end, keys, withClient } = await setUp();
  await withClient(async (client) => {
    for (const [command, ...args] of FORMAT_1)
      await client.call(command, ...args.map((arg) => (arg.base64 ? Buffer.from(arg.base64, 'base64') : arg)));
  });
  expect(await queue.list()).toMatchObject([
    { name: 'completed', state: 'completed' },
    { name: 'failed', state: 'failed', progress: { done: 1, total: 2 } },
    { name: 'waiting', state: 'waiting', priority: 3, needs: { resources: { cpu: 0.5 } } },
  ]);
  expect(await end('completed')).toStrictEqual(new Money(250));
  const { failures } = await failureOf(end('failed'));
  expect(failures).toMatchObject([{ node: 'end', error: { code: 'E_HTTP', cause: { message: 'socket closed' } } }]);

  const server = await serve();
  expect(await end('waiting')).toStrictEqual({
    field: [10, { forward: 21 }],
    never: undefined,
    each: [12, 21],
    sum: 21,
  });
  const started: string[] = [];
  server.engine.on('node:start', ({ node }) => started.push(node));
  await queue.retry('failed');
  await failureOf(end('failed'));
  expect(started).toEqual(['end']);

  for (const { name } of await queue.list()) await queue.remove(name);
  await server.close();
  expect(await keys()).toEqual([]);
});
