import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { createEngine } from 'dagwright';
import { checkTracker } from 'dagwright/testing';
import { threads } from 'dagwright/transports';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { send } from './tasks.js';
import { tokenBucket } from './token-bucket.js';

const HOUR = 3_600_000;
const numbers = (length) => Array.from({ length }, (_, index) => index);

function start(tracker) {
  const tasks = new URL('./tasks.js', import.meta.url);
  const engine = createEngine({ tracker, transports: [threads({ tasks, size: 2 })] });
  onTestFinished(() => engine.close());
  return engine;
}

test('keeps the contract of a tracker, while it has tokens', async () => {
  await expect(checkTracker(() => tokenBucket({ burst: 1000, every: HOUR }), { seed: 1 })).resolves.toBeUndefined();
});

test('grants a tenant a call exactly when no span of time would hold more than its bucket allows', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const settings = fc.record({ burst: fc.integer({ min: 1, max: 4 }), every: fc.integer({ min: 1, max: 50 }) });
  const requests = fc.array(fc.tuple(fc.constantFrom('a', 'b', undefined), fc.nat(15)), { size: 'large' });
  const property = fc.property(settings, requests, ({ burst, every }, steps) => {
    const tracker = tokenBucket({ burst, every });
    tracker.register('local', { cpu: steps.length });
    const grants = [];
    for (const [tenant, pause] of steps) {
      vi.advanceTimersByTime(pause);
      const now = Date.now();
      const own = grants.filter((grant) => grant.tenant === tenant);
      const isAllowed = own.every(({ time }, index) => own.length - index + 1 <= burst + (now - time) / every);
      expect(tracker.request('local', { cpu: 1 }, { run: { tenant } }) !== undefined).toBe(isAllowed);
      if (isAllowed) grants.push({ tenant, time: now });
    }
    vi.clearAllTimers();
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test('shows no room while a call waits for a token, and tells of the next', async () => {
  const tracker = tokenBucket({ burst: 1, every: 10 });
  tracker.register('local', { cpu: 2 });
  const request = () => tracker.request('local', { cpu: 1 }, { run: { tenant: 'acme' } });
  expect([request(), request()]).toEqual([expect.anything(), undefined]);
  expect(tracker.available('local')).toEqual({});
  expect(await new Promise((resolve) => tracker.watch(resolve))).toBe('local');
  expect(tracker.available('local')).toEqual({ cpu: 1 });
  expect(request()).toBeDefined();
});

test('is asked 40 times for 40 calls on threads', async () => {
  const tracker = tokenBucket({ burst: 40, every: HOUR });
  const request = vi.spyOn(tracker, 'request');
  expect(await start(tracker).each(send, numbers(40), { tenant: 'acme' })).toEqual(numbers(40));
  expect(request.mock.calls.map(([, , { run, task }]) => `${run.tenant} ${task}`)).toEqual(Array(40).fill('acme send'));
});

test('a tenant with an empty bucket holds up no other', async () => {
  const engine = start(tokenBucket({ burst: 5, every: HOUR }));
  await engine.each(send, numbers(5), { tenant: 'acme' });
  const waiting = new AbortController();
  const late = engine.each(send, numbers(5), { tenant: 'acme', signal: waiting.signal }).catch(({ code }) => code);
  await vi.waitFor(() => expect(engine.status().some(({ reason }) => reason === 'resources')).toBe(true), 20_000);
  expect(await engine.each(send, numbers(5), { tenant: 'globex' })).toEqual(numbers(5));
  waiting.abort();
  expect(await late).toBe('ABORTED');
});

test('the program makes the tenant wait that sends more than its burst', () => {
  const main = fileURLToPath(new URL('./main.js', import.meta.url));
  const output = execFileSync(process.execPath, [main], { encoding: 'utf8' });
  expect(output).toContain('globex sent 5 messages');
  expect(Number(/acme sent 15 messages in (\d+) ms/.exec(output)[1])).toBeGreaterThan(450);
});
