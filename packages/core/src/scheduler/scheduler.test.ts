import { describe, expect, test } from 'vitest';
import { DagwrightError } from '../base/dagwright-error.js';
import { task } from '../graph/task.js';
import { createRig, nodes, work } from './fixtures/rig.js';

const cancelled = new DagwrightError('ABORTED', 'Cancelled.');

describe('nodes', () => {
  test('a node starts when its arguments are done, and their values are then dropped', () => {
    const rig = createRig();
    const run = rig.run((graph) =>
      graph.add(
        work,
        ['a', 'b'].map((id) => graph.add(work, [], { id })),
        { id: 'sum' },
      ),
    );
    expect(rig.running()).toEqual(['a', 'b']);
    rig.end('a');
    expect(rig.activities(run).sum).toMatchObject({ reason: 'arguments', detail: 'needs node "b"' });
    rig.end('b');
    rig.end('sum', 3);
    expect([rig.ended.has(run), run.values.filter((value) => typeof value !== 'symbol')]).toEqual([true, [3]]);
  });

  test('a failure is tried again after its backoff, and the last one skips its users and signals the rest', () => {
    const rig = createRig();
    const run = rig.run((graph) => {
      graph.add(work, [graph.add(work, [], { id: 'flaky', retries: 1 })], { id: 'user' });
      graph.add(work, [], { id: 'other' });
    });
    rig.end('flaky', new Error('First'));
    rig.pass(9);
    expect(rig.running()).toEqual(['other']);
    rig.pass(1);
    rig.end('flaky', new Error('Second'));
    expect(rig.signalled).toEqual([['other', 'ABORTED']]);
    rig.end('other');
    expect(run.frames[0]).toMatchObject({
      remaining: 0,
      failures: [{ node: 'flaky', attempts: 2 }],
      skipped: [{}, 1, { node: 'flaky' }],
    });
  });

  test('a call that ignores its timeout is left behind, and what it holds at last stops counting as capacity', () => {
    const rig = createRig({ resources: { gpu: 1 } });
    const slow = rig.run(nodes({ slow: { timeout: 100, cost: { gpu: 1 } } }));
    const next = rig.run(nodes({ next: { cost: { gpu: 1 } } }));
    rig.pass(100);
    expect([rig.signalled, rig.ended.size]).toEqual([[['slow', 'TIMEOUT']], 0]);
    rig.pass(250);
    expect([rig.ended.has(slow), rig.ended.has(next)]).toEqual([true, false]);
    rig.pass(10_000);
    expect(next.frames[0].stop?.reason.message).toMatch(/"next" needs gpu: 1.*has not stopped/);
    rig.end('slow');
    rig.run(nodes({ later: { cost: { gpu: 1 } } }));
    expect(rig.running()).toEqual(['later']);
  });

  test('the invariants notice a state that was written from outside', () => {
    const rig = createRig();
    const run = rig.run(nodes({ a: {} }));
    (run.states as Uint8Array)[0] = 1;
    expect(rig.scheduler.brokenInvariants()).toContain('Run 1 has node "a" running in no attempt, or the reverse.');
  });
});

describe('the tracker', () => {
  test('a node starts only with its claim, and one that comes for a stopped run is given back', () => {
    const rig = createRig({ resources: { db: 2 }, slowTracker: true });
    rig.run(nodes({ kept: { cost: { db: 1 } } }));
    rig.scheduler.stop(rig.run(nodes({ stopped: { cost: { db: 1 } } })), cancelled);
    expect(rig.running()).toEqual([]);
    rig.questions.forEach((held, id) => rig.scheduler.claimAnswered(held, { id }));
    rig.advance();
    expect([rig.running(), rig.released]).toEqual([['kept'], [{ id: 1 }]]);
  });

  test('after a refusal, no larger cost is asked for until room is made', () => {
    const rig = createRig({ resources: { db: 4 }, slowTracker: true });
    rig.run(nodes({ small: { cost: { db: 1 } } }));
    rig.scheduler.claimAnswered(rig.questions[0], undefined);
    rig.run(nodes({ large: { cost: { db: 2 } } }));
    expect(rig.questions).toHaveLength(1);
    rig.scheduler.roomMade(rig.scheduler.directory.local);
    rig.advance();
    expect(rig.questions).toHaveLength(3);
  });
});

describe('workers', () => {
  const job = task({ name: 'job', run: work });
  const workers = ['w1', 'w2'].map((id) => ({ id, tasks: [{ name: 'job' }] }));
  const done = (...values) => ({ type: 'outcomes', first: 0, values, durations: values.map(() => 0.01), end: true });

  test('a task goes alone until it has been measured, and then with what it unlocks', () => {
    const rig = createRig({ workers });
    const run = rig.run((graph) => [1, 2, 3].reduce((before) => graph.add(job, [before]), graph.add(job)));
    rig.receive(rig.sent[0], done(1));
    rig.receive(rig.sent[1], done(undefined, undefined, 4));
    expect(rig.sent.map(({ nodes: calls }) => calls)).toEqual([[0], [1, 2, 3]]);
    expect([rig.ended.has(run), run.values[3]]).toEqual([true, 4]);
  });

  test('the node of a lost worker goes to another, and what the first says later is ignored', () => {
    const rig = createRig({ workers });
    rig.run(nodes({ a: {} }, job));
    const [first] = rig.sent;
    rig.scheduler.lose(first.worker, { reason: 'it exited' });
    rig.advance();
    expect(rig.sent[1]).toMatchObject({ worker: { id: 'w2' }, nodes: ['a'], attempts: [2] });
    expect(rig.scheduler.batchOf(first.worker, first.id)).toBeUndefined();
  });

  test('after a loss with no word of its cause, the calls of the batch that was queued there run alone too', () => {
    const rig = createRig({ workers: workers.slice(0, 1) });
    rig.run((graph) => Array.from({ length: 600 }, () => graph.add(job)));
    rig.receive(rig.sent[0], done(1));
    const [, current, queued] = rig.sent;
    expect(queued.nodes.length).toBeGreaterThan(1);
    rig.scheduler.join({ machine: 'local', ...workers[1] } as never, {});
    rig.scheduler.lose(current.worker, { reason: 'it was killed' });
    rig.advance();
    for (let next = 3; next < rig.sent.length; next++) rig.receive(rig.sent[next], done(...rig.sent[next].nodes));
    const again = rig.sent.slice(3).filter(({ nodes: calls }) => calls.some((call) => queued.nodes.includes(call)));
    expect(again).toHaveLength(queued.nodes.length);
  });

  test('a stopped run cancels its batch, and kills the worker after the grace', () => {
    const rig = createRig({ workers });
    rig.scheduler.stop(rig.run(nodes({ a: {} }, job)), cancelled);
    rig.pass(250);
    expect(rig.sent.map(({ type }) => type)).toEqual(['batch', 'cancel', 'kill']);
  });
});

test('nodes that wait for the first local worker start when it joins, though it is like the others', () => {
  const step = task({ name: 'step', run: work });
  const offer = { tasks: [{ name: 'step' }] };
  const rig = createRig({ resources: {}, workers: [{ ...offer, id: 'far', machine: 'other' }] });
  rig.run((graph) => {
    const first = graph.add(step, [], { id: 'first', pin: 'local' });
    graph.add(step, [first], { pin: 'near', collocate: first });
  });
  expect(rig.sent).toEqual([]);
  rig.scheduler.join({ ...offer, id: 'near', machine: 'local' }, {});
  rig.advance();
  expect(rig.sent).toMatchObject([{ worker: { id: 'near' }, nodes: ['first'] }]);
});
