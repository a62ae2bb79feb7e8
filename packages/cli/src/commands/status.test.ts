import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { hasRedis, startRedis } from '../../../../tests/redis-server.js';
import { project } from '../fixtures/command.js';

const { call, json, start } = project({
  'tasks.mjs': `import { task } from 'dagwright';
    export const quick = task({ name: 'quick', run: () => 1 });
    export const stay = task({ name: 'stay', version: 7, run: () => new Promise((resolve) => setTimeout(resolve, 1e6)) });`,
  'graph.mjs': `import { Graph } from 'dagwright';
    import { quick, stay } from './tasks.mjs';
    const graph = new Graph();
    const first = graph.add(quick, []);
    for (const id of ['x', 'y', 'z']) graph.add(stay, [first], { id });
    export default graph;`,
  'submit.mjs': `import { jobQueue } from 'dagwright/jobs';
    import graph from './graph.mjs';
    const queue = jobQueue({ url: process.env.DAGWRIGHT_REDIS_URL });
    await queue.submit('bills \\u001b[2J', graph, { tenant: 'acme' });
    await queue.close();
    export default graph;`,
});

const eventually = <Value>(check: () => Promise<Value>) => vi.waitFor(check, { timeout: 30_000, interval: 200 });

test.each([
  ['status', '--redis URL or --connect'],
  ['status --connect nowhere', '--connect has "nowhere"'],
  ['status --connect 127.0.0.1:1 --redis redis://127.0.0.1:1', 'either'],
])('"%s" is a bad call', async (line, cause) => {
  expect(await call(line)).toEqual({ status: 2, stdout: '', stderr: expect.stringContaining(cause) });
});

test('with --connect it shows the machines, and needs their token', async () => {
  const env = { DAGWRIGHT_TOKEN: 'sesame' };
  const worker = start('worker tasks.mjs --listen 127.0.0.1:0 --name a --threads 1 --resources cpu=8', { env });
  const [address] = await worker.until(/127\.0\.0\.1:\d+/);
  expect((await call(`status --connect ${address}`, { env })).stdout).toMatch(/a +1 +cpu 8\/8 .* stay@7 quick\n/);
  expect(await call(`status --connect ${address}`)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('token'),
  });
});

describe.runIf(hasRedis('the test of "dagwright status --redis"'))('with Redis', () => {
  test('it shows a job, its server, and what the fleet runs for it', async () => {
    const server = await startRedis();
    onTestFinished(() => server.stop());
    const env = { DAGWRIGHT_REDIS_URL: server.url };
    expect((await call('status', { env })).stdout).toBe('There is no machine, serving process or job.\n');
    await start('worker tasks.mjs --name a --threads 1', { env }).until(/ready/);
    await start('serve tasks.mjs --name s --fleet', { env }).until(/ready/);
    await call('inspect submit.mjs', { env });
    await eventually(async () =>
      expect(await json('status', { env })).toMatchObject({
        machines: [{ name: 'a', running: [{ worker: 'a/1', tasks: ['stay'], tenant: 'acme' }] }],
        engines: [{ waiting: [{ task: { name: 'stay', version: '7' }, nodes: 2 }] }],
        servers: [{ name: 's', jobs: ['bills \u001b[2J'] }],
        jobs: [{ state: 'running', server: 's', progress: { done: 1, total: 4 } }],
      }),
    );
    const { stdout } = await call('status', { env });
    expect(stdout).toMatch(/bills \\u001b\[2J +running +1 of 4 +on s\n/);
    expect(stdout).toMatch(/a\/1 +[xyz] .* acme +bills \\u001b/);
    expect(stdout).not.toContain('\u001b');
  });
});
