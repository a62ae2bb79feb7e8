// How good plans are, and how long they take. `--data FOLDER` adds instances with published answers: see
// docs/benchmarks/planning.md. Name sections to run only those: `-- planning --only optima`.
import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { best, greedy, heft, peft } from 'dagwright/allocators';
import { createProblem } from 'dagwright/core';
import { readGraph } from 'dagwright/formats';
import { validatePlan } from 'dagwright/testing';
import { figure, printTable, race, ratio } from '../measure.js';
import { instances, layered, toProblem } from '../planning/families.js';
import { longPath } from '../planning/long-path.js';
import { readProject } from '../planning/projects.js';

const { values: options } = parseArgs({ options: { data: { type: 'string' }, only: { type: 'string' } } });
const PLANNERS = { greedy: greedy(), heft: heft(), peft: peft(), best: best({ budget: 200 }) };

const readJson = (file) => JSON.parse(readFileSync(file, 'utf8'));
const mean = (numbers) => numbers.reduce((sum, number) => sum + number, 0) / numbers.length;
const share = (list, test) => (list.length === 0 ? '' : `${list.filter(test).length} of ${list.length}`);

/** The data folder and those directly in it. What each holds is told by its contents, whatever its name. */
function folders() {
  if (options.data === undefined) return [];
  const inner = readdirSync(options.data, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  return [options.data, ...inner.map(({ name }) => join(options.data, name))];
}

function indexed(field) {
  return folders()
    .filter((folder) => existsSync(join(folder, 'index.json')))
    .flatMap((folder) =>
      readJson(join(folder, 'index.json')).map((entry) => ({ ...entry, path: join(folder, entry.file) })),
    )
    .filter((entry) => field in entry);
}

async function readProblem(path, workers) {
  const { graph, bandwidth } = await readGraph(readFileSync(path), { name: path });
  return createProblem(graph, { workers, bandwidth });
}

async function plansOf(problem) {
  const plans = {};
  for (const [name, planner] of Object.entries(PLANNERS)) {
    plans[name] = await planner.plan(problem);
    validatePlan(problem, plans[name], { complete: true });
  }
  assert.ok(plans.best.makespan <= plans.heft.makespan, 'best is above heft');
  return plans;
}

async function optima() {
  const cases = [];
  for (const { path, workers, optimum } of indexed('optimum')) {
    const problem = await readProblem(path, workers);
    const plans = await plansOf(problem);
    for (const { makespan, lowerBound } of Object.values(plans)) {
      assert.ok(lowerBound <= optimum && optimum <= makespan, `${path}: ${lowerBound} to ${makespan}, not ${optimum}`);
    }
    cases.push({ nodes: problem.nodes.length, optimum, plans });
  }
  if (cases.length === 0) return;
  const rows = Object.keys(PLANNERS).map((name) => {
    const ratios = cases.map(({ plans, optimum }) => plans[name].makespan / optimum);
    const isProved = ({ plans }) => plans[name].optimal;
    return {
      allocator: name,
      mean: `${mean(ratios).toFixed(4)}×`,
      worst: `${Math.max(...ratios).toFixed(3)}×`,
      optimal: share(ratios, (each) => each === 1),
      proved: share(cases, isProved),
      'proved, 10 nodes': share(
        cases.filter(({ nodes }) => nodes <= 10),
        isProved,
      ),
    };
  });
  printTable('Makespan over the proven optimum', rows);
}

async function papers() {
  const rows = [];
  for (const folder of folders()) {
    for (const file of readdirSync(folder).filter((name) => name.endsWith('.json'))) {
      const { durations, edges, makespan } = readJson(join(folder, file));
      if (durations === undefined) continue;
      const plans = await plansOf(toProblem({ durations, edges, workers: durations[0].length }));
      const published = { ...makespan, best: makespan.optimum };
      const cell = (name) => `${plans[name].makespan}${name in published ? ` (${published[name]})` : ''}`;
      rows.push({ file, heft: cell('heft'), peft: cell('peft'), best: cell('best'), proved: plans.best.optimal });
    }
  }
  if (rows.length > 0) printTable('Examples from papers, with the known makespan in brackets', rows);
}

async function workflows() {
  const rows = [];
  for (const { file, path, bound } of indexed('bound').filter((entry) => !('set' in entry))) {
    for (const [workers, given] of Object.entries(bound)) {
      const plans = await plansOf(await readProblem(path, Number(workers)));
      assert.ok(plans.best.lowerBound > given - 1e-3, `${file}: the bound ${plans.best.lowerBound} is below ${given}`);
      rows.push({
        file,
        workers,
        heft: plans.heft.makespan.toFixed(3),
        best: plans.best.makespan.toFixed(3),
        'lower bound': plans.best.lowerBound.toFixed(3),
        "the index's": given.toFixed(3),
      });
    }
  }
  if (rows.length > 0) printTable('Workflows, in seconds', rows);
}

async function projects() {
  const entries = indexed('set');
  const rows = [];
  for (const set of new Set(entries.map((entry) => entry.set))) {
    const cases = [];
    for (const { path, bound, best: known } of entries.filter((entry) => entry.set === set)) {
      const problem = readProject(path);
      const plans = { heft: await heft().plan(problem), best: await best({ budget: 500 }).plan(problem) };
      for (const plan of Object.values(plans)) {
        validatePlan(problem, plan, { complete: true });
        const { makespan, lowerBound } = plan;
        assert.ok(lowerBound <= known && bound <= makespan, `${path}: ${lowerBound} to ${makespan}, not ${known}`);
      }
      cases.push({ plans, known });
    }
    const overKnown = (name, field) => cases.map(({ plans, known }) => plans[name][field] / known);
    rows.push({
      set,
      heft: `${mean(overKnown('heft', 'makespan')).toFixed(4)}×`,
      best: `${mean(overKnown('best', 'makespan')).toFixed(4)}×`,
      'best, worst': `${Math.max(...overKnown('best', 'makespan')).toFixed(3)}×`,
      proved: share(cases, ({ plans }) => plans.best.optimal),
      'lower bound': `${mean(overKnown('best', 'lowerBound')).toFixed(3)}×`,
    });
  }
  if (rows.length > 0) printTable('Projects under scarce resources: makespan over the best known', rows);
}

async function generated() {
  const rows = [];
  for (const nodes of [10, 30, 300]) {
    const cases = [];
    for (const instance of instances(nodes, nodes)) cases.push(await plansOf(toProblem(instance)));
    const overBound = (name) => mean(cases.map((plans) => plans[name].makespan / plans.best.lowerBound));
    rows.push({
      nodes,
      ...Object.fromEntries(Object.keys(PLANNERS).map((name) => [name, `${overBound(name).toFixed(3)}×`])),
      'best, proved': share(cases, (plans) => plans.best.optimal),
    });
  }
  printTable('Generated graphs: mean makespan over the lower bound', rows);
}

/** The longest time for which the event loop did not turn during `work`. */
async function longestPause(work) {
  let [last, longest] = [performance.now(), 0];
  const note = () => (longest = Math.max(longest, -last + (last = performance.now())));
  const timer = setInterval(note, 0);
  await work();
  clearInterval(timer);
  return note();
}

async function scale() {
  const problems = Object.fromEntries([10_000, 100_000].map((nodes) => [nodes, toProblem(layered(nodes, 16))]));
  const rows = [];
  for (const name of ['greedy', 'heft', 'peft']) {
    // The small one is planned ten times over, or the warm-up after each garbage collection would flatter the ratio.
    async function repeat(nodes) {
      for (let done = nodes; done < 100_000; done += nodes) await PLANNERS[name].plan(problems[nodes]);
      return PLANNERS[name].plan(problems[nodes]);
    }
    const contestants = Object.keys(problems).map((nodes) => [nodes, () => repeat(Number(nodes))]);
    const check = (plan, nodes) => validatePlan(problems[nodes], plan, { complete: true });
    const times = await race(Object.fromEntries(contestants), { rounds: 3, check });
    globalThis.gc?.();
    rows.push({
      allocator: name,
      '10,000 nodes, ms': figure(times[10_000] / 10),
      '100,000 nodes, ms': figure(times[100_000]),
      ratio: ratio(times[100_000], times[10_000] / 10),
      'longest pause, ms': figure(await longestPause(() => PLANNERS[name].plan(problems[100_000]))),
    });
  }
  printTable('Time to plan for 16 workers', rows);
}

for (const [name, section] of Object.entries({
  optima,
  papers,
  workflows,
  projects,
  generated,
  scale,
  run: longPath,
})) {
  if (options.only?.split(',').includes(name) ?? true) await section();
}
