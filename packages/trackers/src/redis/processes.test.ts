import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { createEngine } from 'dagwright';
import { redisTracker } from 'dagwright/trackers';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { hasRedis, startRedis } from '../../../../tests/redis-server.js';

const HOUR = 3_600_000;
const eventually = <Value>(check: () => Value) => vi.waitFor(check, { timeout: 30_000, interval: 10 });

/** See the fixture for its settings. */
function startCaller(settings: object) {
  const script = fileURLToPath(new URL('./fixtures/caller.js', import.meta.url));
  const child = spawn(process.execPath, [script, JSON.stringify(settings)], { stdio: ['ignore', 'pipe', 'inherit'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  const times: Record<string, number[]> = { start: [], end: [] };
  createInterface(child.stdout).on('line', (line) => times[line.split(' ')[0]].push(Number(line.split(' ')[1])));
  return { child, starts: times.start, ends: times.end, exited: once(child, 'close').then(([code]) => code) };
}

type Caller = ReturnType<typeof startCaller>;

/** The most calls that had begun and not ended, at any of their starts. */
function peak(starts: number[], ends: number[]): number {
  const upTo = (times: number[], time: number) => times.filter((other) => other <= time).length;
  return Math.max(...starts.map((start) => upTo(starts, start) - upTo(ends, start)));
}

const mostAtOnce = (callers: Caller[]) =>
  peak(
    callers.flatMap(({ starts }) => starts),
    callers.flatMap(({ ends }) => ends),
  );

function mostInWindow(callers: Caller[], per: number): number {
  const starts = callers.flatMap((caller) => caller.starts);
  return peak(
    starts,
    starts.map((start) => start + per),
  );
}

describe.runIf(hasRedis('the tests of processes that share limits'))('processes with one prefix', () => {
  let redis: Awaited<ReturnType<typeof startRedis>>;
  let prefixes = 0;
  const fresh = () => ({ url: redis.url, prefix: `processes${prefixes++}` });
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis.stop());

  test('share a counted limit, from any machine', async () => {
    const settings = { tracker: fresh(), cost: { db: 1 }, count: 40, hold: 20 };
    const callers = ['a', 'b'].map((machine) => startCaller({ ...settings, options: { machine, limits: { db: 3 } } }));
    expect(await Promise.all(callers.map(({ exited }) => exited))).toEqual([0, 0]);
    expect(mostAtOnce(callers)).toBeLessThanOrEqual(3);
  });

  test('take turns, so that one with a backlog starves no other', async () => {
    const settings = { tracker: fresh(), cost: { db: 1 }, hold: 20, options: { limits: { db: 2 } } };
    const busy = startCaller({ ...settings, count: 100_000 });
    await eventually(() => expect(busy.starts.length).toBeGreaterThan(2));
    const other = startCaller({ ...settings, count: 20 });
    expect(await other.exited).toBe(0);
    expect(busy.starts.filter((start) => start > other.starts[0] && start < other.starts[19]).length).toBeLessThan(100);
    expect(mostAtOnce([busy, other])).toBeLessThanOrEqual(2);
  });

  test('keep room for one that was refused, but not for one that has stopped asking', async () => {
    const options = fresh();
    const [one, other] = [redisTracker(options), redisTracker(options)];
    for (const tracker of [one, other]) onTestFinished(() => tracker.close());
    const take = (tracker) => tracker.request('m', { gpu: 1 }, { run: { id: 1, priority: 0 }, node: 'n', task: 't' });
    await one.register('m', { gpu: 1 });
    const claim = await take(one);
    expect(await take(other)).toBeUndefined();
    expect((await Promise.all([one.release(claim), take(one)]))[1]).toBeUndefined();
    await eventually(async () => expect(await take(one)).toBeDefined());
  });

  test('share a rate, also with one that has exited', async () => {
    const settings = {
      tracker: fresh(),
      options: { limits: { api: { rate: 10, per: 500 } } },
      cost: { api: 1 },
      hold: 1,
    };
    const callers = [10, 40].map((count) => startCaller({ ...settings, count }));
    expect(await Promise.all(callers.map(({ exited }) => exited))).toEqual([0, 0]);
    expect(mostInWindow(callers, 500)).toBeLessThanOrEqual(10);
  });

  test('keep to a rate when one is killed', async () => {
    const options = { limits: { api: { rate: 5, per: 2000 } } };
    const settings = { tracker: { ...fresh(), lease: 300 }, options, cost: { api: 1 }, count: 5 };
    const victim = startCaller({ ...settings, hold: HOUR });
    await eventually(() => expect(victim.starts).toHaveLength(5));
    victim.child.kill('SIGKILL');
    const survivor = startCaller({ ...settings, hold: 1 });
    expect(await survivor.exited).toBe(0);
    expect(mostInWindow([victim, survivor], 2000)).toBe(5);
  });

  test("obey another's setResources on a limit, down and up", async () => {
    const [tracker, options] = [fresh(), { limits: { db: 4 } }];
    const engine = createEngine({ ...options, tracker: redisTracker(tracker) });
    onTestFinished(() => engine.close());
    await engine.ready();
    const caller = startCaller({ tracker, options, cost: { db: 1 }, count: 10_000, hold: 50 });
    const { starts, ends } = caller;
    const peakSince = (first: number) =>
      Math.max(...starts.slice(first).map((start, at) => first + at + 1 - ends.filter((end) => end <= start).length));
    await eventually(() => expect(peakSince(0)).toBe(4));

    await engine.setResources({ db: 1 });
    const lowered = Number(process.hrtime.bigint()) / 1e6;
    const after = () => starts.filter((start) => start > lowered).length;
    await eventually(() => expect(after()).toBeGreaterThan(12));
    // Four calls may have had their claims already.
    expect(peakSince(starts.length - after() + 4)).toBe(1);

    const raised = starts.length;
    await engine.setResources({ db: 6 });
    await eventually(() => expect(peakSince(raised)).toBe(6));
  });

  test("have a machine's capacity together only if they give it one name", async () => {
    const settings = { tracker: fresh(), cost: { gpu: 1 }, count: 1, hold: HOUR };
    const on = (machine: string) => startCaller({ ...settings, options: { machine, resources: { gpu: 1 } } });
    const callers = [on('a'), on('a'), on('b')];
    const started = () => [callers[0].starts.length + callers[1].starts.length, callers[2].starts.length];
    await eventually(() => expect(started()).toEqual([1, 1]));
    await sleep(500);
    expect(started()).toEqual([1, 1]);
  });
});
