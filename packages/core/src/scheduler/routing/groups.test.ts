import { createEngine, Graph, task } from 'dagwright';
import { expect, test } from 'vitest';

test("a call does not join another run's group while its own run is at its concurrency", async () => {
  const groups: string[][] = [];
  const collect = task({ name: 'collect', group: { size: 2 }, run: (names: string[]) => (groups.push(names), names) });
  let open!: () => void;
  const gate = new Promise<void>((resolve) => (open = resolve));
  const [limited, other] = [new Graph(), new Graph()];
  let started!: () => void;
  const hasStarted = new Promise<void>((resolve) => (started = resolve));
  limited.add(() => (started(), gate), [], { priority: 1 });
  limited.add(collect, ['limited']);
  other.add(collect, ['other']);

  const engine = createEngine();
  const waiting = engine.run(limited, { concurrency: 1 });
  await hasStarted;
  await engine.run(other);
  open();
  await waiting;
  await engine.close();
  expect(groups).toEqual([['other'], ['limited']]);
});
