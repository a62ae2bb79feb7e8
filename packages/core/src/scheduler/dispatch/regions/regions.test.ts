import { expect, test } from 'vitest';
import { DagwrightError } from '../../../base/dagwright-error.js';
import { task } from '../../../graph/task.js';
import { createRig, nodes, work } from '../../fixtures/rig.js';

const job = task({ name: 'job', run: work });
const workers = ['w1', 'w2'].map((id) => ({ id, tasks: [{ name: 'job' }] }));
const ended = (...values) => ({ type: 'outcomes', first: 0, values, durations: values.map(() => 9), end: true });

/** Two chains of twenty, 0 to 19 and 20 to 39, in regions whose logs the test writes. A node's value is its number. */
function start(optionsOf = (_node) => ({}), resources = {}) {
  const regions = [];
  function open({ given }) {
    const region = {
      given,
      logs: [],
      published: [],
      isClosed: false,
      isContested: false,
      readyNodes: regions.length === 0 ? [0, 20] : [],
    };
    regions.push(region);
    return {
      prepare: () => true,
      measureAll() {},
      setContested: (isContested) => (region.isContested = isContested),
      ready: (most) => region.readyNodes.slice(0, most),
      publish: (node, value) => region.published.push([node, value]) > 0,
      valueOf: (node) => node,
      close: () => (region.isClosed = true),
      start(worker, { id }) {
        const log = {
          id,
          worker: rig.scheduler.directory.workers.get(worker),
          finished: [],
          running: region.readyNodes.shift(),
          isStopped: false,
          get entries() {
            return Int32Array.from(this.finished);
          },
          advance: (count) => log.finished.splice(0, count),
          refresh() {},
          stop: () => (log.isStopped = true),
        };
        region.logs.push(log);
        return log;
      },
    };
  }
  const rig = createRig({ workers, resources, transport: { regionScheduler: { hasRoom: true, open } } });
  const begin = () =>
    rig.run((graph) => {
      for (let node = 0, last; node < 40; node++) last = graph.add(job, node % 20 === 0 ? [] : [last], optionsOf(node));
    });
  return { rig, regions, begin };
}

const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);

test('a run ends with what its logs say, and only its outputs are read', () => {
  const { rig, regions, begin } = start();
  const run = begin();
  const [{ logs }] = regions;
  logs.forEach((log, index) => Object.assign(log, { finished: range(20 * index, 20 * index + 20), running: -1 }));
  rig.receive(logs[0], ended());
  expect([rig.ended.has(run), regions[0].isClosed, rig.sent]).toEqual([true, true, []]);
  expect(run.values.filter((value) => typeof value === 'number')).toEqual([19, 39]);
});

test('a slow call is taken over, keeps only its own cost, and its value is published', () => {
  const { rig, regions, begin } = start((node) => ({ cost: { gpu: node === 0 ? 1 : 2 } }), { gpu: 4 });
  begin();
  const [slow, quick] = regions[0].logs;
  const freeGpus = [];
  for (const node of [20, 21, 22]) {
    Object.assign(quick, { finished: [node], running: node + 1 });
    rig.pass(16);
    freeGpus.push(rig.scheduler.directory.local.available().gpu);
  }
  rig.receive(slow, ended('late'));
  expect([freeGpus, slow.isStopped, quick.isStopped, regions[0].published]).toEqual([
    [0, 1, 1],
    true,
    false,
    [[0, 'late']],
  ]);
});

test('a stopped run keeps what was logged, cancels the calls under way, and skips the rest', () => {
  const { rig, regions, begin } = start();
  const run = begin();
  const [first, second] = regions[0].logs;
  Object.assign(first, { finished: range(0, 20), running: -1 });
  rig.scheduler.stop(run, new DagwrightError('ABORTED', 'Cancelled.'));
  expect(rig.sent).toMatchObject([{ type: 'cancel', batch: second.id }]);
  rig.receive(second, ended());
  expect([rig.ended.has(run), run.values[19], run.frames[0].skipped.length / 3]).toEqual([true, 19, 20]);
});

test('a lost worker costs only the call under way a try, and a new region has the values so far', () => {
  const { rig, regions, begin } = start();
  const run = begin();
  const [first, second] = regions[0].logs;
  Object.assign(first, { finished: [0, 1], running: 2 });
  Object.assign(second, { finished: [20], running: -1 });
  rig.scheduler.lose(first.worker, { reason: 'it exited', replaced: true });
  rig.receive(second, ended());
  expect([...run.frames[0].retries.keys()]).toEqual([2]);
  expect([regions[0].isClosed, [...regions[1].given]]).toEqual([true, [[20, 20]]]);
  expect(rig.sent).toMatchObject([{ nodes: [2], values: [1], attempts: [2] }]);
});

test('a region is contested for as long as another run waits for its workers', () => {
  const { rig, regions, begin } = start();
  begin();
  rig.run(nodes({ other: {} }, job));
  const wasContested = regions[0].isContested;
  rig.receive(Object.assign(regions[0].logs[0], { running: -1 }), ended());
  expect([wasContested, regions[0].isContested, rig.sent]).toMatchObject([true, false, [{ nodes: ['other'] }]]);
});

test('a region that cannot have its claim is given up, so that its cheaper nodes run', () => {
  const { rig, regions, begin } = start((node) => (node === 39 ? { cost: { db: 1 } } : {}), { db: 2 });
  rig.run(nodes({ holder: { cost: { db: 2 } } }));
  begin();
  expect([regions[0].isClosed, rig.sent.map((batch) => batch.nodes)]).toEqual([true, [[0], [20]]]);
});
