// Makes large values on two machines, and shows that the allocator sends each user to the one that has its value.
import { createEngine, Graph } from 'dagwright';
import { startWorker, tcp } from 'dagwright/transports';
import { LocalityAllocator } from './locality-allocator.js';
import { load, sum } from './tasks.js';

const NAMES = ['east', 'west'];
const tasks = new URL('./tasks.js', import.meta.url);
const machines = await Promise.all(NAMES.map((name) => startWorker({ name, tasks, threads: 1, listen: 0 })));

const graph = new Graph();
const pairs = ['east', 'east', 'east', 'west', 'east', 'west'].map((pin, index) => {
  const shard = graph.add(load, [index], { pin });
  return [shard, graph.add(sum, [shard])];
});

const engine = createEngine({
  allocator: new LocalityAllocator(),
  transports: [tcp({ workers: machines.map(({ address }) => address) })],
});
await engine.ready();
const result = await engine.run(graph);
await engine.close();
await Promise.all(machines.map((machine) => machine.close()));

for (const [shard, total] of pairs) {
  const [made, used] = [shard, total].map(({ id }) => result.allocations.get(id));
  console.log(`${shard.id} was made on ${made} and summed on ${used}:`, result.get(total));
}
