import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { createEngine, DagwrightError, Graph } from 'dagwright';
import fc from 'fast-check';
import { NAMES, RESOURCES, startFleet } from './fleet.js';
import * as tasks from './tasks.js';

const TASKS = { ...tasks };
const HANG = 60_000;
const MIX = { quick: 20, effect: 10, large: 3, slow: 2, asking: 1 };

/** A run's graph and faults follow from its seed. When a fault strikes within a call does not. */
function scenarioOf(seed, faults) {
  const kind = fc.oneof(...Object.entries(MIX).map(([name, weight]) => ({ arbitrary: fc.constant(name), weight })));
  const node = fc.record({ kind, salt: fc.nat(2 ** 24), back: fc.array(fc.nat(30), { maxLength: 3 }) });
  const share = fc.nat(99).map((percent) => percent / 100);
  const fault = fc.record({
    kind: fc.constantFrom(...faults),
    machine: fc.nat(NAMES.length - 1),
    at: share,
    severity: share,
  });
  const scenario = fc.record({
    nodes: fc.array(node, { minLength: 100, maxLength: 500, size: 'max' }),
    faults: fc.uniqueArray(fault, { minLength: 1, maxLength: 3, selector: ({ machine }) => machine }),
  });
  return fc.sample(fc.noBias(scenario), { seed, numRuns: 1 })[0];
}

function build(shapes) {
  const graph = new Graph();
  const nodes = [];
  const values = [];
  for (const { kind, salt, back } of shapes) {
    const args = back.map((distance) => nodes.length - 1 - distance).filter((index) => index >= 0);
    nodes.push(graph.add(TASKS[kind], [salt, args.map((index) => nodes[index])]));
    values.push(
      tasks.meanings[kind](
        salt,
        args.map((index) => values[index]),
      ),
    );
  }
  // Some nodes only, so that most values are free to stay on their machines.
  const used = new Set(shapes.flatMap(({ back }, index) => back.map((distance) => index - 1 - distance)));
  const isEnd = (_, index) => !used.has(index);
  return {
    graph,
    root: graph.add(tasks.quick, [1, nodes.filter(isEnd)]),
    expected: tasks.meanings.quick(1, values.filter(isEnd)),
  };
}

async function inTime(engine, what, promise) {
  const stop = new AbortController();
  const hang = sleep(HANG, undefined, stop).then(() =>
    assert.fail(`${what} hung: ${inspect(engine.status(), { depth: 5 })}`),
  );
  return Promise.race([promise, hang]).finally(() => stop.abort());
}

/** Resolves with `right`, or the code of a typed error. Rejects on anything else. */
async function runOnce(seed, engine, fleet, tracker) {
  const { nodes, faults } = scenarioOf(seed, Object.keys(fleet.faults));
  const { graph, root, expected } = build(nodes);
  const repairs = [];
  let done = 0;
  function strike() {
    for (const { kind, machine, at, severity } of faults) {
      if (Math.floor(at * nodes.length) === done) repairs.push(fleet.faults[kind](machine, severity));
    }
    done++;
  }
  engine.on('node:done', strike);
  const run = engine.run(graph, { answer: (salt) => salt }).then(
    (result) => (assert.equal(result.get(root), expected, 'The result is wrong.'), 'right'),
    (error) => {
      const errors = error.failures?.map((failure) => failure.error) ?? [error];
      const isExpected = (each) =>
        each instanceof DagwrightError && ['WORKER_LOST', 'UNSATISFIABLE'].includes(each.code);
      if (!errors.every(isExpected)) throw error;
      return errors[0].code;
    },
  );
  const outcome = await inTime(engine, 'The run', run).finally(() => engine.off('node:done', strike));
  await inTime(engine, 'A restart', Promise.all(repairs));

  // A node that needs the whole of a machine starts only if neither the engine nor the worker has a claim left there.
  const sweep = new Graph();
  for (const pin of NAMES) sweep.add(tasks.quick, [0, []], { pin, cost: RESOURCES });
  await inTime(engine, 'A node that needs a whole machine', engine.run(sweep));
  for (const name of NAMES)
    assert.deepEqual(await tracker.available(name), await tracker.capacity(name), 'A claim is left.');
  return { outcome, faults: faults.map(({ kind }) => kind) };
}

/** Runs random graphs on one engine while faults strike its workers, and counts the outcomes and the faults. */
export async function soak({ transport, runs, seed, onRun = () => {} }) {
  const fleet = await startFleet(transport);
  const { tracker } = fleet;
  const engine = createEngine({ transports: [fleet.transport], tracker }).on('warning', () => {});
  const tally = { outcomes: {}, faults: {} };
  try {
    for (let current = seed; current < seed + runs; current++) {
      const { outcome, faults } = await runOnce(current, engine, fleet, tracker).catch((cause) => {
        throw new Error(`Replay with: npm run soak -- --transport ${transport} --seed ${current} --runs 1`, { cause });
      });
      tally.outcomes[outcome] = (tally.outcomes[outcome] ?? 0) + 1;
      for (const fault of faults) tally.faults[fault] = (tally.faults[fault] ?? 0) + 1;
      onRun({ seed: current, outcome, faults });
    }
  } finally {
    await Promise.race([engine.close(), sleep(5000, undefined, { ref: false })]);
    await fleet.close();
  }
  return tally;
}
