// Registers an allocator in the application's container, and shows where it sent each node.
import 'reflect-metadata';
import { createEngine, Graph, tokens } from 'dagwright';
import { threads } from 'dagwright/transports';
import { container } from 'tsyringe';
import { StickyAllocator } from './sticky-allocator.js';
import { mirror, shout } from './tasks.js';

container.register(tokens.Allocator, { useFactory: () => new StickyAllocator() });

const graph = new Graph();
for (const word of ['warm', 'caches', 'pay']) {
  graph.add(shout, [word]);
  graph.add(mirror, [word]);
}

const engine = createEngine({
  container,
  transports: [threads({ tasks: new URL('./tasks.js', import.meta.url), size: 2 })],
});
const result = await engine.run(graph);
await engine.close();
for (const [node, worker] of result.allocations) console.log(`${node} ran on ${worker}:`, result.get(node));
