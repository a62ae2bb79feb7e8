import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect, isDeepStrictEqual } from 'node:util';
import { createEngine, DagwrightError, Graph } from 'dagwright';
import fc from 'fast-check';
import { NAMES, RESOURCES, startFleet } from './fleet.js';
import * as nextTasks from './next-tasks.js';
import * as tasks from './tasks.js';

const NEXT = new URL('./next-tasks.js', import.meta.url);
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
    rivalGivesUp: fc.nat(600),
    faults: fc.uniqueArray(fault, { minLength: 1, maxLength: 3, selector: ({ machine }) => machine }),
  });
  return fc.sample(fc.noBias(scenario), { seed, numRuns: 1 })[0];
}

function build(shapes, { meanings, ...byKind }) {
  const graph = new Graph();
  const nodes = [];
  const values = [];
  for (const { kind, salt, back } of shapes) {
    const args = back.map((distance) => nodes.length - 1 - distance).filter((index) => index >= 0);
    nodes.push(graph.add(byKind[kind], [salt, args.map((index) => nodes[index])]));
    values.push(
      meanings[kind](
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
    root: graph.add(byKind.quick, [1, nodes.filter(isEnd)]),
    expected: meanings.quick(1, values.filter(isEnd)),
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
async function judge(engine, { graph, root, expected }, options) {
  try {
    const result = await inTime(engine, 'The run', engine.run(graph, { answer: (salt) => salt, ...options }));
    assert.equal(result.get(root), expected, 'The result is wrong.');
    return 'right';
  } catch (error) {
    const errors = error.code === 'RUN_FAILED' ? error.failures.map((failure) => failure.error) : [error];
    const codes = ['WORKER_LOST', 'UNSATISFIABLE', options.signal?.aborted && 'ABORTED'];
    if (!errors.every((each) => each instanceof DagwrightError && codes.includes(each.code))) throw error;
    return errors[0].code;
  }
}

/** The other engine's last release may still be on its way to a shared tracker. */
async function expectNoClaim(tracker, machine) {
  for (let tries = 0; !isDeepStrictEqual(await tracker.available(machine), await tracker.capacity(machine)); tries++) {
    assert.ok(tries < 100, `A claim is left on ${machine}.`);
    await sleep(50);
  }
}

/** An engine and a worker with the next version of each task come, run the graph, and go. */
function deploy(fleet, name, nodes) {
  const silent = nodes.map((node) => (node.kind === 'asking' ? { ...node, kind: 'slow' } : node));
  return fleet.deploy(name, NEXT, async () => {
    const engine = createEngine({ transports: [fleet.transport()] }).on('warning', () => {});
    // Another fault may keep it from Redis as it starts.
    const rethrow = (error) => assert.ok(error.code === 'UNREACHABLE', error);
    await judge(engine, build(silent, nextTasks), { answer: undefined })
      .catch(rethrow)
      .finally(() => engine.close());
  });
}

/** A rival engine runs the same graph on the same workers, and half the time gives up on the way. */
async function runOnce(seed, [main, rival], fleet) {
  const strikes = { ...fleet.faults, deploy: (machine) => deploy(fleet, `next-${machine}`, nodes) };
  const { nodes, faults, rivalGivesUp } = scenarioOf(seed, Object.keys(strikes));
  const job = build(nodes, tasks);
  const controller = new AbortController();
  const repairs = [];
  let done = 0;
  function strike() {
    for (const { kind, machine, at, severity } of faults) {
      if (Math.floor(at * nodes.length) === done) repairs.push(strikes[kind](machine, severity));
    }
    if (rivalGivesUp === done++) controller.abort();
  }
  const [outcome] = await Promise.all([
    judge(main.engine, job, { on: { 'node:done': strike } }),
    judge(rival.engine, job, { signal: controller.signal }),
  ]);
  await inTime(main.engine, 'A restart', Promise.all(repairs));

  // A node that needs the whole of a machine starts only if neither the engine nor the worker has a claim left there.
  const sweep = new Graph();
  for (const pin of NAMES) sweep.add(tasks.quick, [0, []], { pin, cost: RESOURCES });
  for (const { engine, tracker } of [main, rival]) {
    await inTime(engine, 'A node that needs a whole machine', engine.run(sweep));
    for (const name of NAMES) await expectNoClaim(tracker, name);
  }
  return { outcome, faults: faults.map(({ kind }) => kind) };
}

/** Runs random graphs while faults strike the workers, and counts the outcomes and the faults. */
export async function soak({ transport, runs, seed, onRun = () => {} }) {
  const fleet = await startFleet(transport);
  const clients = [fleet.tracker(), fleet.tracker()].map((tracker) => ({
    tracker,
    engine: createEngine({ tracker, transports: [fleet.transport()] }).on('warning', () => {}),
  }));
  const tally = { outcomes: {}, faults: {} };
  try {
    for (let current = seed; current < seed + runs; current++) {
      const { outcome, faults } = await runOnce(current, clients, fleet).catch((cause) => {
        throw new Error(`Replay with: npm run soak -- --transport ${transport} --seed ${current} --runs 1`, { cause });
      });
      tally.outcomes[outcome] = (tally.outcomes[outcome] ?? 0) + 1;
      for (const fault of faults) tally.faults[fault] = (tally.faults[fault] ?? 0) + 1;
      onRun({ seed: current, outcome, faults });
    }
    await Promise.all(clients.map(({ engine }) => engine.close()));
    assert.deepEqual(await fleet.drain(), [], 'Keys are left.');
  } finally {
    await Promise.race([
      Promise.all(clients.map(({ engine }) => engine.close())),
      sleep(5000, undefined, { ref: false }),
    ]);
    await fleet.close();
  }
  return tally;
}
