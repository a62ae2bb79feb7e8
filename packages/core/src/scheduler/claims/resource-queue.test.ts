import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { task } from '../../graph/task.js';
import { createRig, nodes, work } from '../fixtures/rig.js';
import { withLenders } from './lending.js';

const many = (prefix, count, optionsOf) =>
  nodes(Object.fromEntries(Array.from({ length: count }, (_, index) => [`${prefix}${index}`, optionsOf(index)])));

describe('waiting for resources', () => {
  test('no count of waiters hides one that fits', () => {
    const rig = createRig({ resources: { memory: 10 } });
    rig.run(nodes({ long: { cost: { memory: 9 } }, short: { cost: { memory: 1 } } }));
    for (let index = 0; index < 300; index++) rig.run(nodes({ [`large${index}`]: { cost: { memory: 2 } } }));
    rig.run(nodes({ small: { cost: { memory: 1 } } }));
    rig.end('short');
    expect(rig.running()).toEqual(['long', 'small']);
  });

  test.each([
    ['have a resource each besides', (name) => () => ({ cost: { db: 1, [name]: 1 } })],
    ['have a cost for each node', () => (index) => ({ cost: { db: 1, A: index / 100 } })],
  ])('runs take turns, though they %s', (_, optionsOf) => {
    const rig = createRig({ resources: { db: 2, A: 2, B: 2 } });
    for (const name of 'AB') rig.run(many(name, 20, optionsOf(name)));
    while (rig.started.length < 30) rig.end(rig.running()[0]);
    expect(rig.started.map(([name]) => name).join('')).toBe(`AA${'AB'.repeat(14)}`);
  });

  test('within a run, the most urgent node goes first, even if it became ready last', () => {
    const rig = createRig({ resources: { db: 1 } });
    rig.run((graph) => {
      graph.add(work, [], { id: 'holder', cost: { db: 1 }, priority: 9 });
      graph.add(work, [], { id: 'early', cost: { db: 0.9 }, priority: 1 });
      graph.add(work, [], { id: 'idle', cost: { db: 0.8 } });
      graph.add(work, [graph.add(work, [], { id: 'step' })], { id: 'late', cost: { db: 0.8 }, priority: 2 });
    });
    rig.end('step');
    for (const id of ['holder', 'late', 'early']) rig.end(id);
    expect(rig.running()).toEqual(['idle']);
  });

  test('room is set aside for a node that has been overtaken 16 times, but only what it lacks first', () => {
    const rig = createRig({ resources: { gpu: 2, cpu: 4 } });
    const small = rig.run(
      many('small', 40, () => ({ cost: { gpu: 1 } })),
      { concurrency: 2 },
    );
    rig.run(nodes({ large: { cost: { gpu: 2, cpu: 4 } } }));
    while (rig.running().length === 2) rig.end(rig.running()[0]);
    expect(rig.started).toHaveLength(2 + 16);
    expect(rig.activities(small).small39.detail).toMatch('set aside');
    rig.run(nodes({ other: { cost: { cpu: 1 } } }));
    expect(rig.running()).toEqual(['small17', 'other']);
    for (const id of rig.running()) rig.end(id);
    expect(rig.running()).toEqual(['large']);
  });

  test('nodes of many tasks with a concurrency start as soon as they have both a place and their cost', () => {
    const tasks = Array.from({ length: 20 }, (_, index) => task({ name: `t${index}`, concurrency: 1, run: work }));
    const node = fc.record({ task: fc.nat(tasks.length - 1), db: fc.integer({ min: 1, max: 3 }) });
    const all = fc.array(node, { minLength: 80, maxLength: 100 });
    const property = fc.property(all, fc.infiniteStream(fc.nat()), (options, choices) => {
      const rig = createRig({ resources: { db: 30 } });
      const run = rig.run((graph) =>
        options.forEach((own, id) => graph.add(tasks[own.task], [], { id: `${id}`, cost: { db: own.db } })),
      );
      while (rig.running().length > 0) {
        const running = rig.running().map((id) => options[id]);
        const free = running.reduce((left, { db }) => left - db, 30);
        for (const [id, { state, detail }] of Object.entries<any>(rig.activities(run))) {
          const fits = options[id].db <= free && running.every((other) => other.task !== options[id].task);
          if (state === 'ready' && fits) expect(detail).toMatch('set aside');
        }
        // Many end at once, so that many tasks have a place again.
        rig.endAll(rig.running().filter((_, index) => index === 0 || choices.next().value % 4 > 0));
      }
      expect(rig.ended.has(run)).toBe(true);
    });
    fc.assert(property, { seed: 1, numRuns: 20 });
  });

  test('whatever the costs and the order of endings, a node waits only for room, and all finish', () => {
    const resources = { a: 4, b: 4, c: 4 };
    const cost = fc.record({ a: fc.nat(4), b: fc.nat(4), c: fc.nat(4) }, { requiredKeys: [] });
    const runs = fc.array(fc.array(fc.record({ cost, priority: fc.nat(1) }), { minLength: 1 }), { minLength: 1 });
    const property = fc.property(runs, fc.infiniteStream(fc.nat()), (options, choices) => {
      const rig = createRig({ resources });
      const started = options.map((own, index) => rig.run(many(`${index}.`, own.length, (node) => own[node])));
      const costOf = (id) => options[id.split('.')[0]][id.split('.')[1]].cost;
      while (rig.running().length > 0) {
        const free = (name) => rig.running().reduce((left, id) => left - (costOf(id)[name] ?? 0), resources[name]);
        expect(Math.min(...Object.keys(resources).map(free))).toBeGreaterThanOrEqual(0);
        for (const [id, { state, detail }] of started.flatMap((run) => Object.entries<any>(rig.activities(run)))) {
          const fits = Object.entries<number>(costOf(id)).every(([name, amount]) => amount <= free(name));
          if (state === 'ready' && fits) expect(detail).toMatch('set aside');
        }
        rig.end(rig.running()[choices.next().value % rig.running().length]);
      }
      expect(rig.ended.size).toBe(options.length);
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
  });
});

describe('nested runs', () => {
  const cpu = (amount) => ({ cost: { cpu: amount } });

  test('a node borrows from all the calls above it, and each lends to one at a time', () => {
    const rig = createRig({ resources: { cpu: 2 } });
    rig.run(nodes({ top: cpu(1) }));
    rig.run(nodes({ middle: cpu(1) }), { parent: 'top' });
    rig.run(nodes({ first: cpu(2), second: cpu(2) }), { parent: 'middle' });
    expect(rig.running()).toEqual(['top', 'middle', 'first']);
    rig.end('first');
    expect(rig.running()).toEqual(['top', 'middle', 'second']);
  });

  test('what is lent stays taken until the borrower ends, even if the lender ends first', () => {
    const rig = createRig({ resources: { cpu: 1 } });
    rig.run(nodes({ lender: cpu(1), next: cpu(1) }));
    rig.run(nodes({ borrower: cpu(1) }), { parent: 'lender' });
    rig.end('lender');
    expect(rig.running()).toEqual(['borrower']);
    rig.end('borrower');
    expect(rig.running()).toEqual(['next']);
  });

  test('calls that each start the next and end pass a loan on, and keep none of those before them', () => {
    const rig = createRig({ resources: { cpu: 1 } });
    rig.run(nodes({ call0: cpu(1), next: cpu(1) }));
    let last;
    for (let count = 1; count <= 50; count++) {
      last = rig.run(nodes({ [`call${count}`]: cpu(1) }), { parent: `call${count - 1}` });
      rig.end(`call${count - 1}`);
    }
    const { held } = rig.run(nodes({ needsNothing: {} }), { parent: 'call50' }).parent;
    expect(withLenders([held]).size).toBe(3);
    rig.endAll(['needsNothing', 'call50']);
    expect([rig.ended.has(last), rig.running()]).toEqual([true, ['next']]);
  });

  test('a call that ends while its resources are lent gives up its place at once', () => {
    const single = task({ name: 'single', concurrency: 1, run: work });
    const rig = createRig({ resources: { cpu: 1 } });
    rig.run(nodes({ lender: cpu(1) }, single));
    rig.run(nodes({ next: {} }, single));
    rig.run(nodes({ borrower: cpu(1) }), { parent: 'lender' });
    rig.end('lender');
    expect(rig.running()).toEqual(['borrower', 'next']);
  });

  test('a call that ends while its place is lent gives up its resources at once', () => {
    const single = task({ name: 'single', concurrency: 1, run: work });
    const rig = createRig({ resources: { cpu: 1 } });
    rig.run(nodes({ lender: cpu(1) }, single));
    rig.run(nodes({ borrower: {} }, single), { parent: 'lender' });
    rig.pass(2500);
    rig.run(nodes({ needsCpu: cpu(1) }));
    rig.run(nodes({ needsPlace: {} }, single));
    rig.end('lender');
    expect(rig.running()).toEqual(['borrower', 'needsCpu']);
    rig.end('borrower');
    expect(rig.running()).toEqual(['needsCpu', 'needsPlace']);
  });

  test("once a task's calls have deadlocked, those that are seen to wait lend their places at once", () => {
    const single = task({ name: 'single', concurrency: 1, run: work });
    const rig = createRig();
    const nest = (id, parent?: string, awaited = true) => rig.run(nodes({ [id]: {} }, single), { parent, awaited });
    nest('outer');
    nest('inner', 'outer');
    expect(rig.running()).toEqual(['outer']);
    rig.pass(1000);
    nest('innermost', 'inner');
    expect(rig.running()).toEqual(['outer', 'inner', 'innermost']);
    for (const id of ['innermost', 'inner', 'outer']) rig.end(id);
    nest('next');
    nest('unawaited', 'next', false);
    rig.pass(20_000);
    expect(rig.running()).toEqual(['next']);
    rig.end('next');
    expect(rig.running()).toEqual(['unawaited']);
  });

  test.each([true, false])('a place is lent past a call only if that is waited for too: %s', (awaited) => {
    const single = task({ name: 'single', concurrency: 1, run: work });
    const rig = createRig({ resources: { cpu: 1 } });
    rig.run(nodes({ top: {} }, single));
    rig.run(nodes({ middle: cpu(1) }), { parent: 'top', awaited });
    rig.run(nodes({ bottom: {} }, single), { parent: 'middle' });
    rig.pass(20_000);
    expect(rig.running()).toEqual(awaited ? ['top', 'middle', 'bottom'] : ['top', 'middle']);
  });

  test('a circle with a call that is not seen to wait has thirty seconds to end by itself', () => {
    const rig = createRig({ resources: { db: 1, gpu: 1 } });
    rig.run(nodes({ query: { cost: { db: 1 } }, train: { cost: { gpu: 1 } } }));
    rig.run(nodes({ embed: { cost: { gpu: 1 } } }), { parent: 'query', awaited: false });
    const younger = rig.run(nodes({ save: { cost: { db: 1 } } }), { parent: 'train' });
    rig.pass(29_500);
    expect(rig.ended.size).toBe(0);
    rig.pass(500);
    expect(younger.frames[0].stop?.reason.message).toMatch(/seem to wait for each other.*best started outside/);
  });

  test('a node borrows one resource from a far call, when a near one lends another', () => {
    const rig = createRig({ resources: { cpu: 1, db: 1, gpu: 1 } });
    rig.run(nodes({ top: { cost: { db: 1 } }, other: { cost: { gpu: 1 } } }));
    rig.run(nodes({ middle: cpu(1) }), { parent: 'top' });
    rig.run(nodes({ bottom: { cost: { cpu: 1, db: 1, gpu: 1 } } }), { parent: 'middle' });
    rig.end('other');
    expect(rig.running()).toEqual(['top', 'middle', 'bottom']);
  });

  test('a circle of waits fails its youngest run after two seconds, and names each step', () => {
    const rig = createRig({ resources: { db: 1, gpu: 1 } });
    rig.run(nodes({ query: { cost: { db: 1 } }, train: { cost: { gpu: 1 } } }));
    const older = rig.run(nodes({ embed: { cost: { gpu: 1 } } }), { parent: 'query' });
    const younger = rig.run(nodes({ save: { cost: { db: 1 } } }), { parent: 'train' });
    const bystander = rig.run(nodes({ log: { cost: { db: 1, gpu: 1 } } }), { parent: 'query' });
    rig.pass(2000);
    expect(rig.ended.size).toBe(0);
    rig.pass(500);
    expect([...rig.ended]).toEqual([younger]);
    expect(younger.frames[0].stop?.reason.message).toMatch(
      /"save" needs db 1, which node "query" holds.*"embed" needs gpu 1, which node "train" holds/,
    );
    rig.end('train');
    for (const id of ['embed', 'log']) rig.end(id);
    expect([older, bystander].map(({ frames }) => [frames[0].remaining, frames[0].stop])).toEqual([
      [0, undefined],
      [0, undefined],
    ]);
  });

  test('a long wait that is no circle is left alone, and needs no timer', () => {
    const rig = createRig({ resources: { db: 1, gpu: 1 } });
    rig.run(nodes({ query: { cost: { db: 1 } }, train: { cost: { gpu: 1 } } }));
    rig.run(nodes({ embed: { cost: { gpu: 1 } } }), { parent: 'query' });
    rig.pass(60_000);
    expect([rig.ended.size, rig.timers.size]).toEqual([0, 0]);
  });
});
