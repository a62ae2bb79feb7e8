import { checkTransport } from 'dagwright/testing';
import { bullmq, startWorker } from 'dagwright/transports';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { hasRedis, startRedis } from '../../../../tests/redis-server.js';

describe.runIf(hasRedis('the tests of bullmq()'))('bullmq', () => {
  let redis: Awaited<ReturnType<typeof startRedis>>;
  let prefixes = 0;
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis.stop());

  test('keeps the contract of a transport', () =>
    expect(
      checkTransport(async ({ tasks }) => {
        const prefix = `test${prefixes++}`;
        const worker = await startWorker({ tasks, redis: redis.url, prefix, threads: 2 });
        return { transport: bullmq({ url: redis.url, prefix }), close: () => worker.close() };
      }),
    ).resolves.toBeUndefined());
});
