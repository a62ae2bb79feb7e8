import type { Trace, TraceAttempt, TraceNode } from 'dagwright/core';
import { validateTrace } from 'dagwright/testing';
import { expect, test } from 'vitest';

const attempt = (node: number, worker: number, start: number, end: number, outcome = 'done') =>
  ({ node, worker, attempt: 1, ready: 0, start, end, outcome }) as TraceAttempt;

const [a, b, c] = [attempt(1, 0, 0, 10), attempt(2, 1, 0, 10), attempt(3, 0, 10, 20)];
const trace: Trace = {
  startedAt: 0,
  duration: 20,
  outcome: 'done',
  machines: [{ id: 'local', capacity: { cpu: 0.3 } }],
  workers: ['w1', 'w2'].map((id) => ({ id, machine: 'local', slots: 1 })),
  nodes: [
    { id: 'x', cost: {}, arguments: [] },
    { id: 'a', task: 'f', cost: { cpu: 0.1 }, arguments: [0] },
    { id: 'b', task: 'g', cost: { cpu: 0.2 }, arguments: [0] },
    { id: 'c', task: 'f', cost: {}, arguments: [1, 2] },
  ],
  attempts: [c, b, a],
  waits: [],
  transfers: [],
};

test.each<[string, Partial<Trace>]>([
  ['that fills its machine exactly', {}],
  ['with a retry', { attempts: [a, attempt(2, 1, 0, 4, 'failed'), attempt(2, 1, 5, 10), c] }],
  ['whose clocks differ a little', { attempts: [a, b, attempt(3, 0, 9.5, 20)] }],
  ['with a group', { attempts: [a, { ...b, worker: 0 }, c], nodes: trace.nodes.with(2, trace.nodes[1]) }],
  [
    'in which a call used the value of one that was then taken back',
    { attempts: [attempt(1, 0, 0, 15, 'cancelled'), b, { ...c, start: 14 }, attempt(1, 1, 16, 20)] },
  ],
  ['that took a value from a store', { attempts: [attempt(3, 0, 0, 0, 'reused')] }],
])('accepts a trace %s', (_, change) => {
  expect(() => validateTrace({ ...trace, ...change })).not.toThrow();
});

test.each<[string, Partial<Trace>]>([
  ['its argument "a" ends at 10', { attempts: [a, b, attempt(3, 0, 5, 20)] }],
  ['its argument "a" ends at 20', { attempts: [b, attempt(1, 1, 10, 11, 'cancelled'), c, attempt(1, 1, 16, 20)] }],
  ['its argument "b" never finished', { attempts: [a, c] }],
  ['node "c" never finished', { attempts: [a, b, { ...c, outcome: 'lost' }] }],
  ['"c" starts again at 15', { attempts: [a, b, c, attempt(3, 1, 15, 20)] }],
  ['"w1" has no free slot', { attempts: [a, { ...b, worker: 0 }, c] }],
  ['cpu on "local" to 0.3 of 0.25', { machines: [{ id: 'local', capacity: { cpu: 0.25 } }] }],
  ['concurrency of 1', { concurrency: 1 }],
  ['no index', { attempts: [{ ...a, worker: 2 }] }],
  ['A trace has lists', { attempts: undefined }],
])('finds the fault: %s', (message, change) => {
  expect(() => validateTrace({ ...trace, ...change })).toThrow(message);
});

const limited: Trace = {
  ...trace,
  machines: ['m1', 'm2'].map((id) => ({ id, capacity: {} })),
  workers: trace.workers.map((worker, at) => ({ ...worker, machine: `m${at + 1}` })),
  nodes: trace.nodes.map((each) => ({ ...each, cost: { db: 1 } })),
};

test.each<[string, Partial<Trace>]>([
  ['a limit that no machine has', { limits: [{ name: 'db', capacity: 2 }] }],
  ['a rate whose window has passed', { limits: [{ name: 'db', capacity: 2, per: 10.5 }] }],
  [
    'a rate under which calls overlap',
    { limits: [{ name: 'db', capacity: 1, per: 3 }], attempts: [a, attempt(2, 1, 3, 10), c] },
  ],
  [
    'a rate that a group counts against once',
    {
      limits: [{ name: 'db', capacity: 2, per: 100 }],
      nodes: limited.nodes.with(2, limited.nodes[1]),
      attempts: [{ ...a, group: 2 }, { ...b, worker: 0, group: 2 }, c],
    },
  ],
])('accepts a trace with %s', (_, change) => {
  expect(() => validateTrace({ ...limited, ...change })).not.toThrow();
});

test.each<[string, Partial<Trace>]>([
  ['the limit "db" to 2 of 1.', { limits: [{ name: 'db', capacity: 1 }] }],
  [
    '"c" starts at 10, and brings the limit "db" to 3 of 2 in 15 ms',
    { limits: [{ name: 'db', capacity: 2, per: 15 }] },
  ],
  [
    '"c" starts at 30, and brings the limit "db" to 2 of 1 in 15 ms',
    {
      limits: [{ name: 'db', capacity: 1, per: 15 }],
      attempts: [a, attempt(2, 1, 20, 30), attempt(3, 0, 30, 40)],
      waits: [2, 3].map((node) => ({ node, reason: 'limit', start: 0, end: 10 * node })),
    },
  ],
  [
    'the limit "db" to 4 of 3 in 15 ms',
    {
      limits: [{ name: 'db', capacity: 3, per: 15 }],
      attempts: [a, attempt(2, 1, 0, 0, 'failed'), attempt(2, 1, 5, 10), c],
    },
  ],
])('finds the fault: %s', (message, change) => {
  expect(() => validateTrace({ ...limited, ...change })).toThrow(message);
});

const node = (id: string, more: Partial<TraceNode> = {}): TraceNode => ({
  id,
  task: id,
  cost: {},
  arguments: [],
  ...more,
});
const [build, inner, leaf, user, last] = [
  attempt(0, 0, 0, 5),
  attempt(1, 0, 5, 10),
  attempt(2, 0, 10, 20),
  attempt(4, 1, 20, 30),
  attempt(5, 0, 30, 40),
];
const grown: Trace = {
  ...trace,
  nodes: [
    node('e'),
    node('e/f', { parent: 0 }),
    node('e/f/g', { parent: 1 }),
    node('spared', { after: [0], notCalled: true }),
    node('user', { arguments: [3] }),
    node('last', { arguments: [0], after: [4] }),
  ],
  attempts: [build, inner, leaf, user, last],
};
const failedLeaf = { ...leaf, outcome: 'failed' as const };

test.each<[string, Partial<Trace>]>([
  ['with children, a condition and an order', {}],
  ['whose clean-up follows a node that was skipped', { outcome: 'failed', attempts: [build, inner, leaf, last] }],
  ['whose expansion fell back', { attempts: [build, inner, failedLeaf, attempt(0, 0, 20, 20), user, last] }],
])('accepts a trace %s', (_, change) => {
  expect(() => validateTrace({ ...grown, ...change })).not.toThrow();
});

test.each<[string, Partial<Trace>]>([
  ['its expansion "e" is built at 5', { attempts: [build, attempt(1, 1, 2, 10)] }],
  ['its expansion "e/f" was never built', { attempts: [build, leaf] }],
  ['its argument "e" ends at 20', { attempts: [build, inner, leaf, attempt(5, 1, 12, 15)] }],
  ['its argument "spared" ends at 20', { attempts: [build, inner, leaf, attempt(4, 1, 12, 15)] }],
  ['it comes after "user" ends at 30', { attempts: [build, inner, leaf, user, attempt(5, 0, 25, 40)] }],
  ['it comes after "user" never finished', { attempts: [build, inner, leaf, last] }],
  [
    'it comes after "user" ends at 35',
    { outcome: 'failed', attempts: [build, inner, leaf, attempt(4, 1, 20, 35, 'failed'), last] },
  ],
  ['"spared" was not called, but has an attempt', { attempts: [build, attempt(3, 0, 20, 21)] }],
  ['"e/f/g" never finished', { attempts: [build, inner, failedLeaf] }],
  [
    '"e" starts again at 15, but its try before ends at 20',
    { attempts: [build, inner, failedLeaf, attempt(0, 1, 15, 16)] },
  ],
  ['in a circle', { nodes: grown.nodes.with(0, node('e', { parent: 2 })) }],
  ['the node 9, which is no index', { nodes: grown.nodes.with(0, node('e', { after: [9] })) }],
])('finds the fault: %s', (message, change) => {
  expect(() => validateTrace({ ...grown, ...change })).toThrow(message);
});

test('children may nest 100,000 deep', () => {
  const nodes = Array.from({ length: 100_000 }, (_, at) => node(`n${at}`, at > 0 ? { parent: at - 1 } : {}));
  expect(() =>
    validateTrace({ ...trace, nodes, attempts: nodes.map((_, at) => attempt(at, 0, at, at + 1)) }),
  ).not.toThrow();
});
