import type { Trace, TraceAttempt } from 'dagwright/core';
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
  ['that took a value from a store', { attempts: [attempt(3, 0, 0, 0, 'reused')] }],
])('accepts a trace %s', (_, change) => {
  expect(() => validateTrace({ ...trace, ...change })).not.toThrow();
});

test.each<[string, Partial<Trace>]>([
  ['its argument "a" ends at 10', { attempts: [a, b, attempt(3, 0, 5, 20)] }],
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
