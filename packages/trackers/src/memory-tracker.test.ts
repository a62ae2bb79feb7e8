import { checkTracker } from 'dagwright/testing';
import { memoryTracker } from 'dagwright/trackers';
import { describe, expect, test, vi } from 'vitest';

describe('memoryTracker', () => {
  test('keeps the contract of a tracker', async () => {
    await expect(checkTracker(memoryTracker, { seed: 1 })).resolves.toBeUndefined();
  });

  test('keeps it when two engines share one', async () => {
    const shared = memoryTracker();
    await expect(checkTracker(() => shared, { seed: 2, runs: 30, shared: true })).resolves.toBeUndefined();
  });

  test.each([
    [3, 0.1, 0.3],
    [3, 1 / 3, 1],
    [3, 2 / 3, 2],
    [100, 0.07, 7],
  ])('fits exactly %i claims of %f in %f', async (count, gpu, capacity) => {
    const tracker = memoryTracker();
    await tracker.register('local', { gpu: capacity });
    for (let i = 0; i < count; i++) expect(await tracker.request('local', { gpu })).toBeDefined();
    expect(await tracker.request('local', { gpu })).toBeUndefined();
  });

  test.each(['__proto__', 'constructor'])('takes %s as a name like any other', async (name) => {
    const tracker = memoryTracker();
    await tracker.register(name, { cpu: 1 });
    expect(await tracker.request(name, { [name]: 1 })).toBeUndefined();
    await tracker.register(name, { [name]: 1 });
    expect(await tracker.request(name, { [name]: 1 })).toBeDefined();
    expect(Object.entries(await tracker.available(name))).toEqual([[name, 0]]);
  });

  test('gives back what was taken, even if the cost has changed since', async () => {
    const tracker = memoryTracker();
    await tracker.register('local', { cpu: 4 });
    await tracker.request('local', { cpu: 1 });
    const cost = { cpu: 1 };
    const claim = await tracker.request('local', cost);
    cost.cpu = 2;
    await tracker.release(claim!);
    expect(await tracker.available('local')).toEqual({ cpu: 3 });
  });

  test("ignores another tracker's claim", async () => {
    const [one, other] = [memoryTracker(), memoryTracker()];
    for (const tracker of [one, other]) await tracker.register('local', { cpu: 1 });
    await one.request('local', { cpu: 1 });
    await one.release((await other.request('local', { cpu: 1 }))!);
    expect(await one.available('local')).toEqual({ cpu: 0 });
  });

  test('lets claims be reused until its request is replaced', () => {
    const tracker = memoryTracker();
    expect(tracker).toHaveProperty('reusableClaims', true);
    tracker.request = tracker.request.bind(tracker);
    expect(tracker).toHaveProperty('reusableClaims', false);
  });

  test('tells of a release once', async () => {
    const tracker = memoryTracker();
    await tracker.register('local', { cpu: 1 });
    const listener = vi.fn();
    tracker.watch!(listener);
    const claim = await tracker.request('local', { cpu: 1 });
    await tracker.release(claim!);
    await tracker.release(claim!);
    expect(listener.mock.calls).toEqual([['local']]);
  });

  test.each([-1, NaN, Infinity])('refuses the amount %f', (cpu) => {
    const refusal = expect.objectContaining({ code: 'INVALID_ARGUMENT' });
    expect(() => memoryTracker().register('local', { cpu })).toThrow(refusal);
    expect(() => memoryTracker().request('local', { cpu })).toThrow(refusal);
  });
});
