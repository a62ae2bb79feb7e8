import { createEngine, Graph } from 'dagwright';
import { threads } from 'dagwright/transports';
import { expect, test } from 'vitest';
import { busy } from './fixtures/busy.js';

test.for([
  ['the one place in flight', { concurrency: 1 }, {}],
  ['the one cpu', {}, { cpu: 1 }],
] as const)('plain functions and tasks on threads get %s by priority', async ([, options, cost]) => {
  const graph = new Graph();
  for (const priority of [1, 8, 4, 9]) graph.add(() => 0, [], { id: `${priority}`, priority, cost });
  for (const priority of [5, 2]) graph.add(async () => 0, [], { id: `${priority}`, priority, cost });
  // Too long to share a batch.
  for (const priority of [3, 7, 0, 6]) graph.add(busy, [5], { id: `${priority}`, priority, cost });
  const transports = [threads({ tasks: new URL('fixtures/busy.js', import.meta.url), size: 1 })];
  const engine = createEngine({ resources: { cpu: 1 }, transports });
  const started: string[] = [];
  engine.on('node:start', ({ node }) => started.push(node));
  await engine.run(graph, options).finally(() => engine.close());
  expect(started.join('')).toBe('9876543210');
});
