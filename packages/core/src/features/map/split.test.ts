import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import { Graph, task } from 'dagwright';
import type { Piece } from 'dagwright/core';
import { js } from 'dagwright/devices';
import { memoryTracker } from 'dagwright/trackers';
import { describe, expect, test, vi } from 'vitest';
import { counting, deviceThat, doubled, engineWith, graph, isDoubled } from './fixtures/doubling.js';

const atRate = (rowsPerMillisecond: number) => (piece: Piece) =>
  new Promise((resolve) => setTimeout(resolve, Math.ceil((piece.end - piece.start) / rowsPerMillisecond)));
const never = () => new Promise<never>(() => {});
const fail = () => Promise.reject(new Error('on fire'));
const resources = { cpu: 2 };

const until = (check: () => unknown) => vi.waitUntil(check, { timeout: 30_000, interval: 2 });

/** Time passes only in steps, with the event loop turning between them, so devices have just the speeds they are given. */
async function inVirtualTime<Result>(work: () => Promise<Result>): Promise<Result> {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  let isOver = false;
  const working = work().finally(() => (isOver = true));
  working.catch(() => {});
  for (let turns = 1; !isOver; turns++) {
    await turn();
    if (turns % 10 === 0) vi.advanceTimersByTime(1);
  }
  vi.useRealTimers();
  return working;
}

describe('rows', () => {
  test('go mostly to the faster device, and each is computed once', async () => {
    const devices = [deviceThat('slow', atRate(5)), deviceThat('fast', atRate(100))];
    const onProgress = vi.fn();
    const out = await inVirtualTime(() =>
      engineWith({ devices, resources }).map(graph, doubled, { x: counting(30_000) }, { onProgress }),
    );
    const [slow, fast] = devices.map(({ counts }) => counts.rows);
    expect([isDoubled(out, 30_000), slow + fast]).toEqual([true, 30_000]);
    expect(slow).toBeGreaterThan(0);
    expect(fast).toBeGreaterThan(3 * slow);
    expect(onProgress).toHaveBeenLastCalledWith(expect.objectContaining({ done: 30_000, total: 30_000 }));
  });

  test('go to the faster device when there is room for only one', async () => {
    const devices = [deviceThat('slow', atRate(2)), deviceThat('fast', atRate(100))];
    await inVirtualTime(() =>
      engineWith({ devices, resources: { cpu: 1 } }).map(graph, doubled, { x: counting(20_000) }),
    );
    expect(devices[1].counts.rows).toBeGreaterThan(18_000);
  });

  test('do not wait for a device that is still compiling', async () => {
    const engine = engineWith({ devices: [{ ...js(), compile: never }, js()] });
    expect(isDoubled(await engine.map(graph, doubled, { x: counting(100) }), 100)).toBe(true);
  });
});

describe('when a device fails', () => {
  test('the others take its rows, even those that it had spoiled', async () => {
    let pieces = 0;
    const flaky = deviceThat('flaky', ({ outputs, start, end }) => {
      if (++pieces < 3) return undefined;
      outputs[0].fill(-1, start, end);
      return fail();
    });
    const engine = engineWith({
      devices: [flaky, deviceThat('steady', () => until(() => pieces >= 3))],
      resources,
    });
    const onDeviceError = vi.fn();
    expect(isDoubled(await engine.map(graph, doubled, { x: counting(9999) }, { onDeviceError }), 9999)).toBe(true);
    expect(onDeviceError.mock.calls).toEqual([[expect.objectContaining({ code: 'DEVICE_FAILED' }), 'flaky']]);
  });

  test('on the last rows, a device that had finished comes back for them', async () => {
    const steady = deviceThat('steady', atRate(100));
    const late = deviceThat('late', () => until(() => steady.counts.rows >= 990).then(fail));
    const engine = engineWith({ devices: [late, steady], resources });
    expect(isDoubled(await engine.map(graph, doubled, { x: counting(1000) }), 1000)).toBe(true);
  });

  test('to compile, or refuses, the others take all', async () => {
    const devices = [{ ...js(), compile: fail }, { ...js(), refusal: () => 'No.' }, js()];
    expect(isDoubled(await engineWith({ devices }).map(graph, doubled, { x: counting(50) }), 50)).toBe(true);
  });

  test('and none is left, every cause is reported, and the next call compiles afresh', async () => {
    const once = deviceThat('once', vi.fn().mockRejectedValueOnce(new Error('reset')));
    const engine = engineWith({ devices: [once, deviceThat('always', fail)] });
    const error = await engine.map(graph, doubled, { x: counting(50) }).catch((thrown) => thrown);
    expect(error.code).toBe('DEVICE_FAILED');
    expect(error.message).toMatch(/"once" failed.*reset/);
    expect(error.message).toMatch(/"always" failed.*on fire/);
    expect(isDoubled(await engine.map(graph, doubled, { x: counting(50) }), 50)).toBe(true);
    expect(once.counts).toMatchObject({ compiled: 2, closed: 1 });
  });
});

describe('resources', () => {
  test('are never exceeded by maps and runs together, and all come back', async () => {
    let running = 0;
    let most = 0;
    const work = async () => {
      most = Math.max(most, ++running);
      await until(() => most >= 3);
      await sleep(2);
      running--;
    };
    const tasks = new Graph();
    const busy = task({ name: 'busy', cost: { cpu: 1 }, run: work });
    for (let node = 0; node < 20; node++) tasks.add(busy, []);
    const tracker = memoryTracker();
    const engine = engineWith({ devices: [deviceThat('wide', work, { lanes: 8 })], resources: { cpu: 3 }, tracker });
    await Promise.all([engine.run(tasks), ...[1, 2, 3].map(() => engine.map(graph, doubled, { x: counting(5000) }))]);
    expect(most).toBe(3);
    expect(await tracker.available('local')).toMatchObject({ cpu: 3 });
  });

  test('pass to a run while a long map goes on', async () => {
    const engine = engineWith({ devices: [deviceThat('endless', atRate(1))], resources: { cpu: 1 } });
    const controller = new AbortController();
    const onProgress = vi.fn();
    const mapping = engine.map(graph, doubled, { x: counting(1e6) }, { signal: controller.signal, onProgress });
    await until(() => onProgress.mock.calls.length > 0);
    const tasks = new Graph();
    const node = tasks.add(() => 'ran', [], { cost: { cpu: 1 } });
    expect((await engine.run(tasks)).get(node)).toBe('ran');
    controller.abort();
    await expect(mapping).rejects.toMatchObject({ code: 'ABORTED' });
  });

  test.each([
    [100, 1],
    [250, 3],
  ])('for %i rows are claimed by only the %i lanes that will get some', async (rows, lanes) => {
    const device = deviceThat('wide', undefined, { lanes: 8, grain: 100 });
    const engine = engineWith({ devices: [device], resources: { cpu: 8 } });
    let [claims, most] = [0, 0];
    engine.on('run:start', () => (most = Math.max(most, ++claims)));
    engine.on('run:done', () => claims--);
    expect(isDoubled(await engine.map(graph, doubled, { x: counting(rows) }), rows)).toBe(true);
    expect(most).toBe(lanes);
  });

  test('that a task holds keep only some lanes from working', async () => {
    const engine = engineWith({ devices: [deviceThat('wide', undefined, { lanes: 3 })], resources: { cpu: 3 } });
    let letGo!: () => void;
    const tasks = new Graph();
    tasks.add(() => new Promise<void>((resolve) => (letGo = resolve)), [], { cost: { cpu: 2 } });
    const running = engine.run(tasks);
    await until(() => letGo !== undefined);
    expect(isDoubled(await engine.map(graph, doubled, { x: counting(5000) }), 5000)).toBe(true);
    expect(engine.status()).toHaveLength(1);
    letGo();
    await running;
  });

  test('that are free go to a narrow device, while a wide one waits for more, also inside tasks', async () => {
    const devices = [deviceThat('wide', undefined, { cost: { cpu: 2 } }), deviceThat('narrow', atRate(10))];
    const engine = engineWith({ devices, resources: { cpu: 2 } });
    const mapped = async () => isDoubled(await engine.map(graph, doubled, { x: counting(3000) }), 3000);
    let letGo: (() => void) | undefined;
    const holding = engine.call(
      task({ name: 'hold', cost: { cpu: 1 }, run: () => new Promise<void>((resolve) => (letGo = resolve)) }),
      [],
    );
    await until(() => letGo !== undefined);
    expect([await mapped(), await mapped(), devices[0].counts.rows]).toEqual([true, true, 0]);
    letGo!();
    await holding;
    let started = 0;
    const run = async () => (started++, await until(() => started === 2), mapped());
    expect(await engine.each(task({ name: 'outer', cost: { cpu: 1 }, run }), [0, 1])).toEqual([true, true]);
  });

  test('give each lane a GPU of its own, and a machine with none refuses', async () => {
    const seen = new Set<number>();
    const gpuDevice = () =>
      deviceThat('card', ({ units }) => until(() => seen.add(units.gpu[0]).size === 2), {
        lanes: 2,
        cost: { gpu: 1 },
      });
    await engineWith({ devices: [gpuDevice()], resources: { gpu: 2 } }).map(graph, doubled, { x: counting(100) });
    expect(seen).toEqual(new Set([0, 1]));
    const without = engineWith({ devices: [gpuDevice()], resources: { gpu: 0 } });
    await expect(without.map(graph, doubled, { x: 1 })).rejects.toMatchObject({ code: 'UNSATISFIABLE' });
  });
});

describe('a map stops', () => {
  test('before it compiles, if its signal is aborted', async () => {
    const device = deviceThat('unused');
    const mapping = engineWith({ devices: [device] }).map(
      graph,
      doubled,
      { x: 1 },
      { signal: AbortSignal.abort('why') },
    );
    await expect(mapping).rejects.toMatchObject({ code: 'ABORTED', cause: 'why' });
    expect(device.counts.compiled).toBe(0);
  });

  test('between pieces of the calling thread, where the event loop turns', async () => {
    const controller = new AbortController();
    const onProgress = vi.fn(() => setImmediate(() => controller.abort()));
    const engine = engineWith({ devices: [js()] });
    const mapping = engine.map(graph, doubled, { x: counting(1e6) }, { signal: controller.signal, onProgress });
    await expect(mapping).rejects.toMatchObject({ code: 'ABORTED' });
    expect(onProgress).toHaveBeenCalledOnce();
  });

  test('while it compiles', async () => {
    const mapping = engineWith({ devices: [{ ...js(), compile: never }] }).map(
      graph,
      doubled,
      { x: 1 },
      { signal: AbortSignal.timeout(10) },
    );
    await expect(mapping).rejects.toMatchObject({ code: 'ABORTED' });
  });

  test('when its device is stuck, which keeps its claim until it lets go', async () => {
    const controller = new AbortController();
    let letGo!: () => void;
    const stuck = deviceThat('stuck', () => new Promise<void>((resolve) => ((letGo = resolve), controller.abort())));
    const tracker = memoryTracker();
    const engine = engineWith({ devices: [stuck], resources, tracker });
    await expect(engine.map(graph, doubled, { x: 1 }, { signal: controller.signal })).rejects.toThrow(/cancelled/);
    expect(await tracker.available('local')).toMatchObject({ cpu: 1 });
    letGo();
    await expect.poll(() => tracker.available('local'), { timeout: 30_000 }).toMatchObject({ cpu: 2 });
  });

  test('when the engine closes', async () => {
    const device = deviceThat('endless', atRate(1));
    const engine = engineWith({ devices: [device] });
    const mapping = engine.map(graph, doubled, { x: counting(1e6) }).catch((error) => error.code);
    await until(() => device.counts.rows > 0);
    await engine.close();
    expect([await mapping, device.counts.closed]).toEqual(['ABORTED', 1]);
  });

  test('only at the end of a drain', async () => {
    const [patient, hasty] = [0, 1].map(() => engineWith({ devices: [deviceThat('slow', atRate(10))] }));
    const [short, endless] = [
      patient.map(graph, doubled, { x: counting(2000) }),
      hasty.map(graph, doubled, { x: counting(1e7) }),
    ];
    const code = endless.catch((error) => error.code);
    await Promise.all([patient.close({ drain: Infinity }), hasty.close({ drain: 20 })]);
    expect([isDoubled(await short, 2000), await code]).toEqual([true, 'ABORTED']);
  });

  test('when a listener throws, or a column is transferred away', async () => {
    const engine = engineWith({ devices: [deviceThat('plain')] });
    const x = counting(1000);
    const throwing = () => JSON.parse('{');
    await expect(engine.map(graph, doubled, { x }, { onProgress: throwing })).rejects.toThrow(SyntaxError);
    const onProgress = () => structuredClone(x, { transfer: [x.buffer] });
    await expect(engine.map(graph, doubled, { x }, { onProgress })).rejects.toThrow(/transferred/);
  });
});
