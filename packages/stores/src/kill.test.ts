import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { hash } from 'node:crypto';
import { createEngine } from 'dagwright';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { hasRedis, startRedis } from '../../../tests/redis-server.js';
import { ENTRY, filesIn, scratchFolder } from './fixtures/scratch.js';
import { compute, graphOf, NODES, seeded, shapesOf, storeAt } from './fixtures/seeded-job.js';

const SCRIPT = fileURLToPath(new URL('fixtures/seeded-job.js', import.meta.url));
const SEEDS = Number(process.env.SEEDS ?? 4);
const FIRST_SEED = Number(process.env.FIRST_SEED ?? 0);

const redis = hasRedis('the kill tests of redisStore()') ? await startRedis() : undefined;
afterAll(() => redis?.stop());

/** Kills the job's process some microseconds after it has started `count` nodes. Returns all that it started. */
async function runAndKill(args: string[], count: number, microseconds: number): Promise<string[]> {
  const env = { ...process.env, PRINT_STARTS: 'yes' };
  const child = spawn(process.execPath, [SCRIPT, ...args], { env, stdio: ['pipe', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  const started: string[] = [];
  for await (const line of createInterface(child.stdout)) {
    if (line !== 'end' && started.push(line) !== count) continue;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, microseconds / 1000);
    child.kill('SIGKILL');
  }
  expect((await closed)[1]).toBe('SIGKILL');
  return started;
}

function engineAt(place: string, seed: number) {
  const store = storeAt(place, seed);
  const engine = createEngine({ store });
  onTestFinished(() => engine.close());
  return { engine, store };
}

async function expectRightResult(engine: ReturnType<typeof createEngine>, seed: number) {
  const values: Buffer[] = [];
  for (const { bytes, uses } of shapesOf(seed))
    values.push(
      compute(
        values.length,
        bytes,
        uses.map((use) => values[use]),
      ),
    );
  const result = await engine.run(graphOf(seed), { resume: 'job', outputs: 'all' });
  expect(values.filter((value, id) => !value.equals(result.get(String(id))))).toHaveLength(0);
  return result;
}

test.for(Array.from({ length: SEEDS }, (_, i) => FIRST_SEED + i))(
  'a job that is killed twice gives the right result, and runs no recorded node again (seed %i)',
  async (seed) => {
    const place = redis !== undefined && seed % 4 >= 2 ? redis.url : scratchFolder();
    const threads = seed % 2 === 0 ? 0 : 2;
    const { engine, store } = engineAt(place, seed);
    const random = seeded(`kill ${seed}`);
    const shapes = shapesOf(seed);
    let recorded: readonly string[] = [];

    for (let kill = 0; kill < 2; kill++) {
      const count = 1 + random(NODES / 2);
      const started = await runAndKill([place, String(seed), String(threads)], count, random(3000));
      expect(started.filter((id) => recorded.includes(id))).toEqual([]);
      // Redis sees the end of the connection a moment later.
      await (await vi.waitUntil(() => store.openJob('job'), 30_000)).close();
      const { nodes } = await engine.job('job');
      expect(nodes).toEqual(expect.arrayContaining([...recorded]));
      expect(nodes).toEqual(expect.arrayContaining(started.flatMap((id) => shapes[Number(id)].uses.map(String))));
      recorded = nodes;
    }

    // Every entry that a kill left in the cache ends with the checksum of the rest.
    for (const entry of place === redis?.url ? [] : filesIn(place, ENTRY).map((path) => readFileSync(path))) {
      expect(entry.subarray(-16).toString()).toBe(hash('sha256', entry.subarray(0, -17)).slice(0, 16));
    }
    const { allocations } = await expectRightResult(engine, seed);
    expect(recorded.filter((id) => allocations.has(id))).toEqual([]);
  },
);

test.runIf(process.platform !== 'win32')(
  'a full disk is a clear error, and the job goes on once there is room',
  async () => {
    const folder = scratchFolder();
    const limited = ['-c', 'ulimit -f 3000; exec "$@"', 'sh', process.execPath, SCRIPT, folder, '1', '0'];
    const { stderr } = await promisify(execFile)('sh', limited).catch((error) => error);
    expect(stderr).toMatch(/could not write to the journal of job "job" \(EFBIG.*It is full/);

    const { engine } = engineAt(folder, 1);
    const { nodes } = await engine.job('job');
    expect(nodes.length).toBeGreaterThan(0);
    const { allocations } = await expectRightResult(engine, 1);
    expect(nodes.filter((id) => allocations.has(id))).toEqual([]);
  },
);
