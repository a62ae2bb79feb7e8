import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { createEngine, Graph, type DagwrightError } from 'dagwright';
import { validateTrace } from 'dagwright/testing';
import { registerClass, threads, type ThreadsOptions } from 'dagwright/transports';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import * as buffers from './fixtures/buffer-tasks.js';
import { scale } from './fixtures/typed-tasks.js';

const fixture = (name: string) => new URL(`./fixtures/${name}`, import.meta.url);

function start(tasks: URL, options: Partial<ThreadsOptions> = {}) {
  const engine = createEngine({ transports: [threads({ tasks, size: 1, ...options })] });
  const warnings: DagwrightError[] = [];
  engine.on('warning', (warning) => warnings.push(warning));
  onTestFinished(() => engine.close());
  async function call(task: any, ...args: unknown[]): Promise<any> {
    const graph = new Graph();
    const node = graph.add(task, args);
    return (await engine.run(graph)).get(node);
  }
  return { engine, warnings, call };
}

describe('a tasks module', () => {
  test.each(['typed-tasks.ts', 'typed-tasks.js', 'common-tasks.cjs'])('named %s loads under vitest', async (name) => {
    expect(await start(fixture(name)).call(scale, 14)).toBe(42);
  });

  test('in TypeScript loads under tsx, and the idle engine lets the process end once its output is printed', async () => {
    const args = ['--import', 'tsx', fileURLToPath(fixture('typed-main.ts'))];
    const { stdout } = await promisify(execFile)(process.execPath, args);
    expect(new Set(stdout.trim().split('\n'))).toEqual(new Set(['42', 'one', 'two', 'three']));
  });

  test('that never finishes loading is given up on', async () => {
    const { call } = start(new URL('data:text/javascript,for(;;);'), { loadTimeout: 200 });
    await expect(call(scale, 1)).rejects.toMatchObject({
      code: 'LOAD_FAILED',
      message: expect.stringMatching(/loadTimeout/),
    });
  });

  test('that starts threads on itself is refused', async () => {
    await expect(start(fixture('own-engine.js')).call(scale, 1)).rejects.toThrow(/module of their own/);
  });

  test('that crashes every idle thread is not loaded for ever', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'dagwright-threads-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const log = join(folder, 'loads');
    const source = `import fs from 'node:fs'; fs.appendFileSync(${JSON.stringify(log)}, 'x'); setTimeout(process.exit, 100);`;
    const transport = threads({ tasks: new URL(`data:text/javascript,${encodeURIComponent(source)}`), size: 1 });
    await new Promise((resolve) => {
      const lost = (_: string, { replaced }: { replaced?: boolean }) => replaced || resolve(undefined);
      Promise.resolve(transport.start({ join() {}, receive() {}, warn() {}, lost })).catch(resolve);
    });
    await transport.close();
    expect(readFileSync(log, 'utf8')).toMatch(/^x{1,3}$/);
  });

  test('whose codec differs from that of the transport is refused', async () => {
    const codec = { name: 'mine', encode: () => new Uint8Array(), decode: () => null };
    const { call } = start(fixture('common-tasks.cjs'), { codec });
    await expect(call(scale, 1)).rejects.toMatchObject({
      code: 'VERSION_MISMATCH',
      message: expect.stringMatching(/"mine"/),
    });
  });
});

describe('a large buffer', () => {
  test('is moved out of its thread only if its task says so', async () => {
    const { call } = start(fixture('buffer-tasks.js'));
    for (const [task, left] of [
      [buffers.fresh, 0],
      [buffers.cached, 2 ** 20],
    ] as const) {
      await call(task);
      expect([(await call(task)).length, await call(buffers.latestLength)]).toEqual([2 ** 20, left]);
    }
  });

  test('that a task returns every time is never taken from it', async () => {
    const { call } = start(fixture('buffer-tasks.js'));
    for (let round = 0; round < 3; round++) expect((await call(buffers.constant)).at(-1)).toBe(7);
  });

  test('in shared memory stays shared', async () => {
    const shared = new Int32Array(new SharedArrayBuffer(2 ** 20));
    await start(fixture('buffer-tasks.js')).call(buffers.count, shared);
    expect(shared[0]).toBe(1);
  });
});

/** Runs a script that has `engine`, on one thread, and `tasks`. */
function runScript(module: string, body: string, { options = {}, env = process.env } = {}) {
  const href = JSON.stringify(fixture(module).href);
  const script = `import { createEngine, task } from 'dagwright'; import { threads } from 'dagwright/transports';
    const engine = createEngine({ transports: [threads({ tasks: ${href}, size: 1, ...${JSON.stringify(options)} })] });
    engine.on('warning', (warning) => console.log(warning.message)); ${body}`;
  const cwd = fileURLToPath(new URL('.', import.meta.url));
  return promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], { cwd, env });
}

test('all that a task prints appears, though it then spins until its timeout', async () => {
  const body = `await engine.call(task({ name: 'noisy', timeout: 200, run() {} })).catch(({ code }) => console.log(code));`;
  expect(await runScript('buffer-tasks.js', body)).toEqual({ stdout: '1\n2\n3\n4\n5\nTIMEOUT\n', stderr: 'bytes' });
});

test("a flag of the process that overrides a thread's limit is a warning", async () => {
  const options = { resourceLimits: { maxOldGenerationSizeMb: 64 } };
  const env = { ...process.env, NODE_OPTIONS: '--max_old_space_size=500' };
  const [plain, flagged] = await Promise.all(
    [{}, { env }].map((setting) => runScript('buffer-tasks.js', '', { options, ...setting })),
  );
  expect([plain.stdout, flagged.stdout]).toEqual(['', expect.stringMatching(/--max-old-space-size overrides "maxOld/)]);
});

test('a thread that crashes while idle is replaced, with a warning', async () => {
  const { call, warnings } = start(fixture('buffer-tasks.js'));
  await call(buffers.leaveBomb);
  await vi.waitFor(
    () => expect(warnings).toMatchObject([{ code: 'WORKER_LOST', message: expect.stringMatching(/Too late/) }]),
    30_000,
  );
  expect(await call(buffers.untidy)).toBe(1);
});

test('a teardown that throws is a warning, and the engine still closes', async () => {
  const { engine, call, warnings } = start(fixture('buffer-tasks.js'));
  await call(buffers.untidy);
  await engine.close();
  expect(warnings).toMatchObject([{ message: expect.stringMatching(/teardown of task "untidy".*Still in use/) }]);
});

test('an instance of a class that only the sender has registered fails its node, and names the class', async () => {
  class OnlyHere {}
  registerClass(OnlyHere);
  const error = await start(fixture('common-tasks.cjs'))
    .call(scale, new OnlyHere())
    .catch((thrown) => thrown);
  expect(error.failures[0].error.message).toMatch(/"OnlyHere".*registerClass/);
});

test.each([
  [{}, /needs "tasks"/],
  [{ tasks: 'tasks.js', size: 0 }, /"size"/],
  [{ tasks: 'tasks.js', szie: 2 }, /"size"/],
  [{ tasks: 'tasks.js', codec: JSON }, /"codec"/],
])('threads(%j) is refused', (options, message) => {
  expect(() => threads(options as never)).toThrow(message);
});

test('a trace shows the calls whose values were lost with a thread, before the call that used them', async () => {
  const { engine } = start(fixture('buffer-tasks.js'));
  const flag = new Int32Array(new SharedArrayBuffer(4));
  const graph = new Graph();
  graph.add(buffers.crashOnce, [graph.add(buffers.makeTable, []), flag]);
  // The two share a batch only once they are known to be quick, which a pause of the machine can undo.
  for (let outcomes: string[] = []; outcomes[0] !== 'cancelled';) {
    for (let round = 0; round < 50; round++) await engine.run(graph);
    flag[0] = 1;
    const trace = (await engine.run(graph, { trace: true })).trace!;
    validateTrace(trace);
    outcomes = trace.attempts.map(({ outcome }) => outcome);
    expect(outcomes.filter((outcome) => outcome === 'lost')).toHaveLength(1);
  }
});
