import { jobOf } from 'dagwright/core';
import { trace } from 'dagwright/devices';
import { abcGraph } from '../../examples/abc/model.js';
import { phaseSpacePoint, seededRandom } from '../../examples/abc/phase-space.js';
import { parseProcess } from '../../examples/abc/process.js';
import { graphOf, programOf, randomColumns, randomSteps } from './random-arithmetic.js';

const DISTINCT_POINTS = 1009;

/** A workload has `build()`, which makes its graph and output anew; its `inputs` and `rows`; and its `program`. */
export async function randomWorkload(nodes, reach, rows) {
  const random = seededRandom(1);
  const steps = randomSteps(nodes, reach, random);
  const name = `${nodes.toLocaleString('en')} random, reach ${reach}`;
  return describe(name, () => graphOf(steps), randomColumns(rows, random), programOf(steps));
}

export async function abcWorkload(name, rows) {
  const process = parseProcess(name);
  const random = seededRandom(1);
  const points = Array.from({ length: DISTINCT_POINTS }, () => phaseSpacePoint(process, random));
  const column = (particle, axis) =>
    new Float64Array(rows).map((_, row) => points[row % points.length][particle][axis]);
  const momentum = (particle) => Object.fromEntries(['e', 'x', 'y', 'z'].map((axis) => [axis, column(particle, axis)]));
  const inputs = Object.fromEntries(process.particles.map((particle) => [particle.name, momentum(particle.name)]));
  return describe(name, () => abcGraph(process), inputs);
}

/** Without a program of its own, the baselines get the traced one, in which equal expressions are shared already. */
async function describe(name, build, inputs, own) {
  const { graph, output } = build();
  const { job, columns, rows } = jobOf(graph, output, inputs);
  const traced = await trace(job);
  const operations = traced.instructions.filter(({ operands }) => operands.length > 0).length;
  return { name, build, graph, output, inputs, columns, rows, operations, program: own ?? traced };
}
