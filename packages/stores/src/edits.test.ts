import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { afterAll, expect, test } from 'vitest';
import { hasRedis, startRedis } from '../../../tests/redis-server.js';
import { argumentsOf, functionOf } from './fixtures/edited-run.js';
import { scratchFolder } from './fixtures/scratch.js';
import { seeded } from './fixtures/seeded-job.js';

const SCRIPT = fileURLToPath(new URL('fixtures/edited-run.js', import.meta.url));
const SEEDS = Number(process.env.SEEDS ?? 4);
const [PROCESSES, RUNS_EACH, TASKS, INPUTS] = [3, 12, 6, 8];

const redis = hasRedis('the edits on redisStore()') ? await startRedis() : undefined;
afterAll(() => redis?.stop());

/** Each run is the one before, with an input, a constant, an edge, a comment or what a task computes edited. */
function drawRuns(seed: number) {
  const random = seeded(`edits ${seed}`);
  const drawUses = (index: number) =>
    Array.from({ length: index && random(3) }, () => index - 1 - random(Math.min(index, 8)));
  const drawTask = () => (random(seed % 2 === 0 ? 1000 : 12) === 0 ? 0 : 1 + random(TASKS - 1));
  let run = {
    code: Array.from({ length: TASKS }, () => ({ factor: 1 + random(2), comment: 0 })),
    inputs: Array.from({ length: INPUTS }, () => [random(3)]) as unknown[],
    nodes: Array.from({ length: 70 }, (_, i) => ({
      task: drawTask(),
      constant: random(9),
      input: random(INPUTS),
      uses: drawUses(i),
    })),
    outputs: Array.from({ length: 12 }, (_, i) => 69 - 3 * i),
  };
  return Array.from({ length: PROCESSES * RUNS_EACH }, () => {
    run = structuredClone(run);
    const [node, kind] = [random(run.nodes.length), random(8)];
    if (kind < 3) run.inputs[random(INPUTS)] = [random(4), [random(4)]][random(2)];
    if (kind === 3) run.nodes[node].constant = random(9);
    if (kind === 4) run.nodes[node].uses = drawUses(node);
    if (kind === 5) run.code[random(TASKS)].comment++;
    if (kind === 6) run.code[random(TASKS)].factor = 1 + random(2);
    return run;
  });
}

test.for(Array.from({ length: SEEDS }, (_, seed) => seed))(
  'over edits and processes, each result is that of a fresh evaluation, and no pure call is made twice (seed %i)',
  (seed) => {
    const place = redis !== undefined && seed % 4 >= 2 ? redis.url : scratchFolder();
    const runs = drawRuns(seed);
    const outcomes = Array.from({ length: PROCESSES }, (_, i) => {
      const input = JSON.stringify([place, `seed ${seed}`, runs.slice(i * RUNS_EACH, (i + 1) * RUNS_EACH)]);
      return JSON.parse(execFileSync(process.execPath, [SCRIPT], { input, encoding: 'utf8' }));
    }).flat();

    const calls: string[] = [];
    for (const [index, { code, inputs, nodes, outputs }] of runs.entries()) {
      const functions = code.map(functionOf);
      const values: unknown[] = [];
      for (const node of nodes) values.push(functions[node.task](...argumentsOf(node, inputs, values)));
      expect(outcomes[index].values).toEqual(outputs.map((node) => values[node]));
      for (const node of outcomes[index].ran.map((each: number) => nodes[each]).filter(({ task }: any) => task > 0))
        calls.push(JSON.stringify([node.task, code[node.task], argumentsOf(node, inputs, values)]));
    }
    expect(calls.length).toBeGreaterThan(runs.length);
    expect(calls).toHaveLength(new Set(calls).size);
  },
);
