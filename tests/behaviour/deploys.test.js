// The procedure under "Deploying new code" in docs/clusters.md.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createEngine, Graph } from 'dagwright';
import { memoryStore } from 'dagwright/stores';
import { describe, expect, onTestFinished, test } from 'vitest';
import { scratchProject } from '../scratch.js';
import { eventually, failureOf, holder } from './harness.js';
import * as newTasks from './next-tasks.js';
import { transports } from './transports.js';
import * as oldTasks from './versioned-tasks.js';

const OLD = new URL('./versioned-tasks.js', import.meta.url);
const NEW = new URL('./next-tasks.js', import.meta.url);

function chain({ step }, log, name, second = {}) {
  const graph = new Graph();
  [1, 2, 3].reduce(
    (text, index) => graph.add(step, [log, text], { id: `${name}${index}`, ...(index === 2 && second) }),
    '',
  );
  return graph;
}

describe.each(transports.filter(({ cluster }) => cluster))('on $name', (transport) => {
  async function open(patience) {
    const cluster = await transport.open({ tasks: OLD, workers: 1, patience });
    onTestFinished(cluster.close);
    const log = join(scratchProject(), 'log');
    function engine(options) {
      const made = createEngine({ transports: [cluster.connect()], ...options }).on('warning', () => {});
      onTestFinished(() => made.close());
      return made;
    }
    return { ...cluster, engine, log, ran: () => readFileSync(log, 'utf8').trim().split('\n') };
  }

  test('old and new workers serve side by side, and no run loses or repeats a node', async () => {
    const { engine, machines, addMachine, log, ran } = await open(30_000);
    const [before, after, gate] = [engine(), engine(), holder()];
    const oldRun = before.run(chain(oldTasks, log, 'old'), { answer: gate.answer });
    await gate.until(1);
    // An engine that comes before its workers waits for them.
    const newRun = after.run(chain(newTasks, log, 'new'), { answer: () => {} });
    await eventually(() => expect(after.status()[0]?.detail).toContain('version "2"'));
    await addMachine({ tasks: NEW });
    expect((await newRun).get('new3')).toBe('222');
    await eventually(() => expect(before.machines().map(({ id }) => id)).toContain('b'));
    const secondOldRun = before.run(chain(oldTasks, log, 'late'), { answer: () => {} });
    const closing = before.close({ drain: Infinity });
    gate.open();
    expect([(await oldRun).get('old3'), (await secondOldRun).get('late3')]).toEqual(['111', '111']);
    await closing;
    expect(await machines[0].drain()).toBe(0);
    expect((await after.run(chain(newTasks, log, 'last'), { answer: () => {} })).get('last3')).toBe('222');
    expect([ran().length, new Set(ran()).size]).toEqual([12, 12]);
  });

  test('a job whose workers have all been replaced goes on under the new code, with what it had finished', async () => {
    const { engine, machines, addMachine, log, ran } = await open(2000);
    const [store, gate] = [memoryStore(), holder()];
    const before = engine({ store });
    const failure = failureOf(
      before.run(chain(oldTasks, log, 'n', { pin: 'main' }), { resume: 'job', answer: gate.answer }),
    );
    await gate.until(1);
    gate.release('n1');
    await gate.until(2);
    await addMachine({ tasks: NEW });
    await eventually(() => expect(before.machines().map(({ id }) => id)).toContain('b'));
    await machines[0].drain();
    gate.open();
    expect(await failure).toMatchObject({ code: 'UNSATISFIABLE', message: expect.stringContaining('another version') });
    const resumed = engine({ store }).run(chain(newTasks, log, 'n', { pin: 'main' }), {
      resume: 'job',
      onChange: 'keep',
      answer: () => {},
    });
    expect([(await resumed).get('n3'), ran()]).toEqual(['112', ['n1', 'n2', 'n3']]);
  });
});
