import 'reflect-metadata';
import { createEngine, Graph, tokens } from 'dagwright';
import { memoryTracker } from 'dagwright/trackers';
import { container, inject, injectable, Lifecycle } from 'tsyringe';
import { expect, test } from 'vitest';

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
