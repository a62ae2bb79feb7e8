import { keepFree, leastLoaded, placeBy, preferData } from 'dagwright/allocators';
import { describe, expect, test } from 'vitest';
import { load, sum } from '../../examples/locality-allocator/tasks.js';
import { eventually, graphOf, shareEngine, times } from './harness.js';
import { transports } from './transports.js';

const tasks = new URL('../../examples/locality-allocator/tasks.js', import.meta.url);

describe.each(transports.filter(({ cluster }) => cluster))('composed steps on $name', (transport) => {
  const shared = shareEngine(transport, { tasks, workers: 1 }, () => ({
    allocator: placeBy(keepFree('gpu'), preferData(), leastLoaded()),
  }));

  async function addMachine(options) {
    const { name } = await shared.addMachine(options);
    await eventually(() => expect(shared.engine.machines().map(({ id }) => id)).toContain(name));
  }

  test('run the users of large values where those are, and nothing on a GPU that needs none', async () => {
    await addMachine({ threads: 2 });
    await addMachine({ threads: 1, resources: { gpu: 1 } });
    const pins = times(20, (index) => (index % 4 === 0 ? 'b' : 'a'));
    const [graph, { users, others }] = graphOf((built) => ({
      users: pins.map((pin, index) => built.add(sum, [built.add(load, [index], { pin })])),
      others: times(8, (index) => built.add(sum, [[index]])),
    }));
    const { allocations } = await shared.engine.run(graph);
    const machineOf = ({ id }) => allocations.get(id)[0];
    expect(users.map(machineOf)).toEqual(pins);
    expect(others.map(machineOf)).not.toContain('c');
  });
});
