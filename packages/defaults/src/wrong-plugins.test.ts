import { createEngine, Graph, task } from 'dagwright';
import { expect, test, vi } from 'vitest';
import { hastyClock } from './fixtures/hasty-clock.js';

const never = () => new Promise(() => {});
const boom = () => expect.unreachable('boom');
const trackerWith = (methods) => ({
  name: 'mine',
  register() {},
  unregister() {},
  capacity: () => ({}),
  available: () => ({ cpu: 2 }),
  request: () => ({}),
  release() {},
  ...methods,
});

async function run(options, work = () => 1) {
  await using engine = createEngine({ resources: { cpu: 2 }, clock: hastyClock(), ...options }).on('warning', () => {});
  const graph = new Graph();
  for (const id of 'abcdef') graph.add(work, [], { id, cost: { cpu: 1 } });
  return await engine.run(graph);
}

test.each([
  ['throws in place', { place: boom }],
  ['places on a worker of its own making', { place: () => ({ id: 'ghost', machine: 'local' }) }],
  ['returns a promise from place', { place: async () => undefined }],
  ['throws in plan', { plan: boom }],
  ['returns no plan', { plan: () => undefined }],
  ['never gives its plan', { plan: never }],
  ['plans an unknown node', { plan: () => ({ nodes: [{ id: 'ghost' }] }) }],
  ['plans a node twice', { plan: () => ({ nodes: [{ id: 'a' }, { id: 'a' }] }) }],
  ['plans on an unknown worker', { plan: () => ({ nodes: [{ id: 'a', worker: 'ghost' }] }) }],
])('an allocator that %s is named', async (_, methods) => {
  const running = run({ allocator: { name: 'mine', ...methods } });
  await expect(running).rejects.toMatchObject({
    code: 'PLUGIN_FAULT',
    message: expect.stringContaining('Allocator "mine"'),
  });
});

test.each([
  ['throws in register', { register: boom }],
  ['throws in request', { request: boom }],
  ['rejects a request', { request: async () => boom() }],
  ['never answers', { request: never }],
  ['never grants', { request: () => undefined }],
  ['never grants, though it says that there is room', { request: async () => undefined, watch: () => () => {} }],
])('a tracker that %s is named', async (_, methods) => {
  const running = run({ tracker: trackerWith(methods) });
  await expect(running).rejects.toMatchObject({
    code: 'PLUGIN_FAULT',
    message: expect.stringContaining('ResourceTracker "mine"'),
  });
});

test('a tracker that has thrown once is asked again for the next run', async () => {
  const request = vi.fn(() => ({})).mockImplementationOnce(boom);
  await using engine = createEngine({ resources: { cpu: 2 }, clock: hastyClock(), tracker: trackerWith({ request }) });
  const graph = new Graph();
  const node = graph.add(() => 1, [], { cost: { cpu: 1 } });
  await expect(engine.run(graph)).rejects.toMatchObject({ code: 'PLUGIN_FAULT' });
  expect((await engine.run(graph)).get(node)).toBe(1);
});

test('a tracker that grants everything cannot overcommit the machine', async () => {
  let running = 0;
  let most = 0;
  await run({ tracker: trackerWith({ capacity: () => ({ cpu: 99 }) }) }, async () => {
    most = Math.max(most, ++running);
    await new Promise(setImmediate);
    running--;
  });
  expect(most).toBe(2);
});

test('the order of a plan is followed', async () => {
  const allocator = { plan: ({ nodes }) => ({ nodes: nodes.map(({ id }) => ({ id })).toReversed() }) };
  const order = [];
  await run({ allocator }, function () {
    order.push(this.node);
  });
  expect(order.join('')).toBe('fedcba');
});

test.each([
  ['throws in start', { start: boom }, 'PLUGIN_FAULT'],
  ['throws in send', { send: boom }, 'PLUGIN_FAULT'],
  ['offers no worker', { start() {}, patience: 5000 }, 'UNSATISFIABLE'],
  ['ignores every message', {}, 'RUN_FAILED'],
])('a transport that %s does not hang a run', async (_, methods, code) => {
  const offer = { id: 'w', machine: 'local', tasks: [{ name: 'work' }] };
  const transport = { start: (host) => host.join(offer), send() {}, close() {}, ...methods };
  await expect(
    run({ transports: [transport] }, task({ name: 'work', timeout: 100, run: () => 1 })),
  ).rejects.toMatchObject({ code });
});
