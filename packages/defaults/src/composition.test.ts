import 'reflect-metadata';
import { createEngine, Graph, tokens } from 'dagwright';
import { memoryTracker } from 'dagwright/trackers';
import { container, inject, injectable, instanceCachingFactory, Lifecycle } from 'tsyringe';
import { describe, expect, test } from 'vitest';

const graph = new Graph();
graph.add(() => 1, [], { id: 'n', cost: { cpu: 1 } });

class Noting {
  constructor(log, tracker) {
    this.log = log;
    this.tracker = tracker;
  }
  place({ id }) {
    this.log.push(`placed ${id} with cpu ${this.tracker.capacity('local').cpu}`);
  }
  close() {
    this.log.push('closed');
  }
}
// What the decorators do.
inject('log')(Noting, undefined, 0);
inject(tokens.ResourceTracker)(Noting, undefined, 1);
injectable()(Noting);

async function logOf(register, options = () => ({})) {
  const log = [];
  const application = container.createChildContainer().register('log', { useValue: log });
  register(application, log);
  const engine = createEngine({ container: application, resources: { cpu: 3 }, ...options(log) });
  await engine.run(graph);
  await Promise.all([engine.close(), engine.close()]);
  return log;
}

test("a class from the container is injected with the application's values and the engine's plugins", async () => {
  const log = await logOf((application) => application.register(tokens.Allocator, { useClass: Noting }));
  expect(log).toEqual(['placed n with cpu 3', 'closed']);
});

test("the container's singletons and values are not closed", async () => {
  const singleton = (application) =>
    application.register(tokens.Allocator, { useClass: Noting }, { lifecycle: Lifecycle.Singleton });
  expect(await logOf(singleton)).toEqual(['placed n with cpu 3']);
  const value = (application, log) =>
    application.register(tokens.Allocator, { useValue: { close: () => log.push('closed') } });
  expect(await logOf(value)).toEqual([]);
});

test('an option wins over the container, and is closed', async () => {
  const register = (application) => application.register(tokens.Allocator, { useClass: Noting });
  const options = (log) => ({ allocator: { place: () => void log.push('option'), close: () => log.push('closed') } });
  expect(await logOf(register, options)).toEqual(['option', 'closed']);
});

test('a provider needs no container, and the global one does not change', async () => {
  const tracker = memoryTracker();
  await using engine = createEngine({ tracker: { useFactory: () => tracker }, resources: { cpu: 7 } });
  await engine.run(graph);
  expect(tracker.capacity('local').cpu).toBe(7);
  expect(Object.values(tokens).filter((token) => container.isRegistered(token))).toEqual([]);
});

test.each([
  [{ tracker: memoryTracker }, 'INVALID_ARGUMENT', /the function memoryTracker. Call it/],
  [{ tracker: { request() {} } }, 'INVALID_ARGUMENT', /lacks "register"/],
  [{ allocator: { useClass: Noting } }, 'PLUGIN_FAULT', /Allocator could not be made/],
  [{ transport: [] }, 'INVALID_ARGUMENT', /Did you mean "transports"/],
  [{ resources: { cpu: -1 } }, 'INVALID_ARGUMENT', /"cpu": -1/],
])('a wrong option is refused at once (%#)', (options, code, message) => {
  expect(() => createEngine(options)).toThrow(
    expect.objectContaining({ code, message: expect.stringMatching(message) }),
  );
});

/** A class that injects some tokens, and logs its disposal. */
function disposable(name, log, ...injected) {
  class Part {
    constructor(...parts) {
      this.parts = parts;
    }
    dispose() {
      log.push(name);
    }
  }
  for (const [index, token] of injected.entries()) inject(token)(Part, undefined, index);
  injectable()(Part);
  return Part;
}

function resolve(token) {
  return this.resolve(token);
}

describe.each([
  ['a plugin', (application, log) => application.register(tokens.Allocator, disposable('user', log, 'parts'))],
  ['a task', () => {}],
])('what %s is the first to resolve', (user, register) => {
  /** What is disposed when the engine closes, and then what is with the application. */
  async function disposalsOf(registerParts, ...names) {
    const log = [];
    const application = container.createChildContainer();
    registerParts(application, (name, ...injected) => disposable(name, log, ...injected));
    register(application.register('parts', disposable('parts', log, ...names)), log);
    const engine = createEngine({ container: application });
    if (user === 'a task') await engine.call(resolve, ['parts']);
    await Promise.all([engine.close(), engine.close()]);
    const withEngine = log.splice(0);
    if (user === 'a plugin') expect(withEngine.shift()).toBe('user');
    await application.dispose();
    return [withEngine, log];
  }

  test("is the application's if it is a singleton, or injected into one, and otherwise the engine's", async () => {
    const parts = (application, part) =>
      application
        .registerSingleton('pool', part('pool', part('socket')))
        .register('scoped', part('scoped'), { lifecycle: Lifecycle.ContainerScoped })
        .register('helper', part('helper', 'scoped', 'pool'));
    expect(await disposalsOf(parts, 'helper', 'pool', 'scoped')).toEqual([
      ['scoped', 'helper', 'parts'],
      ['socket', 'pool'],
    ]);
  });

  test('outlives the engine if a singleton shares it', async () => {
    const parts = (application, part) =>
      application
        .register('scoped', part('scoped'), { lifecycle: Lifecycle.ContainerScoped })
        .register('shared', part('shared'), { lifecycle: Lifecycle.ResolutionScoped })
        .registerSingleton('pool', part('pool', 'scoped', 'shared'));
    expect(await disposalsOf(parts, 'scoped', 'shared', 'pool')).toEqual([
      ['scoped', 'parts'],
      ['scoped', 'shared', 'pool'],
    ]);
  });

  test('outlives the engine if a factory may have kept it', async () => {
    const parts = (application, part) =>
      application
        .register('scoped', part('scoped'), { lifecycle: Lifecycle.ContainerScoped })
        .register('cached', { useFactory: instanceCachingFactory((from) => from.resolve(part('cached'))) })
        .register('alias', { useFactory: (from) => from.resolve('scoped') });
    expect(await disposalsOf(parts, 'cached', 'alias', 'scoped')).toEqual([['scoped', 'parts'], ['cached']]);
  });
});

test("a singleton plugin sees the engine's options, and is disposed by the application alone", async () => {
  const log = [];
  const tracker = memoryTracker();
  const application = container.createChildContainer();
  application.registerSingleton(tokens.Allocator, disposable('allocator', log, tokens.ResourceTracker));
  await createEngine({ container: application, tracker }).close();
  expect(log).toEqual([]);
  expect(application.resolve(tokens.Allocator).parts[0]).toBe(tracker);
  await application.dispose();
  expect(log).toEqual(['allocator']);
});

test('a transport that a factory resolves is closed by the engine, and not disposed again', async () => {
  const log = [];
  class Silent extends disposable('disposed', log) {
    start() {}
    send() {}
    close() {
      log.push('closed');
    }
  }
  const application = container.createChildContainer();
  application.register(tokens.Transport, { useFactory: (from) => from.resolve(Silent) });
  await createEngine({ container: application }).close();
  await application.dispose();
  expect(log).toEqual(['closed']);
});

test('a disposal that throws is a warning, and the others take place', async () => {
  const log = [];
  class Faulty {
    dispose() {
      throw new Error('stuck');
    }
  }
  const engine = createEngine({ container: container.createChildContainer() });
  engine.on('warning', ({ code, message }) => log.push(`${code}: ${message}`));
  await engine.call(resolve, [Faulty]);
  await engine.call(resolve, [disposable('other', log)]);
  await engine.close();
  expect(log).toEqual(['other', expect.stringMatching(/^PLUGIN_FAULT: .*Faulty: stuck/)]);
});

test("a container without tsyringe's private members still resolves, and keeps what it made", async () => {
  const log = [];
  const opaque = (inner) => ({
    createChildContainer: () => opaque(inner.createChildContainer()),
    isRegistered: (...args) => inner.isRegistered(...args),
    register: (...args) => opaque(inner.register(...args)),
    resolve: (token) => inner.resolve(token),
  });
  const application = container.createChildContainer().registerSingleton('pool', disposable('pool', log));
  const engine = createEngine({ container: opaque(application) });
  expect(await engine.call(resolve, ['pool'])).toBe(application.resolve('pool'));
  await engine.close();
  expect(log).toEqual([]);
});
