import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { compile, createEngine } from 'dagwright';
import { createWorkerRuntime, threads } from 'dagwright/transports';
import { describe, expect, onTestFinished, test } from 'vitest';
import { openPool } from '../regions/pool.js';
import { failureOf, graphOf, shareEngine, times } from './harness.js';
import { container, count, lookUp, open, shift } from './injection-tasks.js';
import { transports } from './transports.js';

const tasks = new URL('./injection-tasks.js', import.meta.url);
const refusal = (code, message) => ({ code, message: expect.stringMatching(message) });

function start(options) {
  const engine = createEngine(options);
  onTestFinished(() => engine.close());
  return engine;
}

describe.each(transports)('this.resolve on $name', (transport) => {
  const shared = shareEngine(transport, { tasks, workers: 1 }, () => (transport.remote ? {} : { container }));

  test('gives what is registered, and a singleton once', async () => {
    expect(await shared.engine.call(shift, [1])).toBe(101);
    expect([await shared.engine.call(count), await shared.engine.call(count)]).toEqual([1, 2]);
  });

  test('names a token that is missing, or is none', async () => {
    const missing = refusal('MISSING_DEPENDENCY', /"lookUp.*resolves "Db", .* Register it/);
    expect(await failureOf(shared.engine.call(lookUp, ['Db']))).toMatchObject(missing);
    expect(await failureOf(shared.engine.call(lookUp, [undefined]))).toMatchObject(
      refusal('INVALID_ARGUMENT', /no token/),
    );
  });

  test("lets a constructor's error through", async () => {
    expect(await failureOf(shared.engine.call(lookUp, ['broken']))).toStrictEqual(new RangeError('no port'));
  });
});

test('calls in a region resolve too', async () => {
  const pool = openPool({ tasks, size: 2 });
  const engine = start({ transports: [pool] });
  const items = times(20_000, (index) => index);
  for (let round = 0; round < 50 && pool.regions === 0; round++) {
    expect(await engine.each(shift, items)).toEqual(items.map((item) => item + 100));
  }
  expect(pool.regions).toBeGreaterThan(0);
});

test('a thread disposes its container after the teardowns, and an error there is a warning', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'dagwright-injection-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const warnings = [];
  const engine = createEngine({ transports: [threads({ tasks, size: 1 })] });
  engine.on('warning', (warning) => warnings.push(warning));
  await engine.call(open, [join(folder, 'journal')]);
  await engine.close();
  expect(readFileSync(join(folder, 'journal'), 'utf8')).toBe('torn down\ndisposed\n');
  expect(warnings).toMatchObject([refusal('PLUGIN_FAULT', /"thread-1" could not be disposed: the disk is full/)]);
});

test.each([
  [container, 101],
  [undefined, expect.stringMatching(/worker "own" has no container. Export "container"/)],
])("a transport's own runtime uses the container that it is given (%#)", async (given, expected) => {
  let runtime;
  const transport = {
    start(host) {
      const post = (message) => queueMicrotask(() => host.receive('own', message));
      runtime = createWorkerRuntime({ id: 'own', tasks: [shift], container: given, post });
      host.join({ id: 'own', machine: 'local', tasks: runtime.tasks });
    },
    send: (_, message) => runtime.receive(message),
    close: () => runtime.close(),
  };
  const engine = start({ transports: [transport], container });
  expect(await engine.call(shift, [1]).catch(({ message }) => message)).toEqual(expected);
});

test('an engine without a container, and compiled code, say what to do', async () => {
  const engine = start();
  const remedy = refusal('MISSING_DEPENDENCY', /createEngine\({ container }\)/);
  expect(await failureOf(engine.call(shift, [1]))).toMatchObject(remedy);
  const [graph, node] = graphOf((built) => built.add(shift, [1]));
  expect(() => compile(graph, node)()).toThrow(expect.objectContaining(refusal('UNSUPPORTED', /engine.run/)));
});
