// The tasks of the soak of jobs, and the graph that a seed stands for.
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expansion, Graph, task } from 'dagwright';
import fc from 'fast-check';

const mix = (salt, values) => values.reduce((sum, value) => (sum * 31 + value) % 1_000_003, salt);

/** Every version gives the same values. A call of `logged` first writes its job's number, its own and its pid to a file. */
export function tasksOf(version) {
  const logged = task({
    name: 'logged',
    version,
    async run({ log, job, node, milliseconds, fails }, values) {
      appendFileSync(log, `${job} ${node} ${process.pid}\n`);
      if (milliseconds > 0) await sleep(milliseconds);
      if (fails) throw Object.assign(new Error('It was planted.'), { code: 'PLANTED' });
      return mix(node, values);
    },
  });
  const quick = task({ name: 'quick', version, pure: true, run: mix });
  const fan = expansion({
    name: 'fan',
    version,
    build: (graph, salt, values) => graph.add(quick, [salt, graph.each(quick, values, { with: [[salt]] })]),
  });
  return { logged, quick, fan };
}

export const { logged, quick, fan } = tasksOf(Number(process.env.TASKS_VERSION ?? 0));

/** `uses` has, for each node that is logged, the logged nodes among its arguments. */
export function jobOf({ seed, job, version, log, fails = false }) {
  const shape = fc.record({ kind: fc.nat(9), back: fc.array(fc.nat(12), { maxLength: 3 }) });
  const shapes = fc.sample(fc.noBias(fc.array(shape, { minLength: 30, maxLength: 120, size: 'max' })), {
    seed,
    numRuns: job + 1,
  })[job];
  const tasks = tasksOf(version);
  const graph = new Graph();
  const [nodes, values, uses] = [[], [], new Map()];
  for (const [node, { kind, back }] of [
    ...shapes,
    { kind: 2, back: shapes.map((_, distance) => distance) },
  ].entries()) {
    const used = back.map((distance) => node - 1 - distance).filter((index) => index >= 0);
    const [args, given] = [used.map((index) => nodes[index]), used.map((index) => values[index])];
    const isLast = node === shapes.length;
    if (kind < 2) {
      nodes.push(graph.add(kind === 0 ? tasks.fan : tasks.quick, [node, args]));
    } else {
      const call = { log, job, node, milliseconds: kind > 6 ? 10 : 0, fails: fails && isLast };
      nodes.push(graph.add(tasks.logged, [call, args], isLast ? { id: 'end' } : undefined));
      uses.set(
        node,
        used.filter((index) => uses.has(index)),
      );
    }
    values.push(mix(node, kind === 0 ? given.map((value) => mix(value, [node])) : given));
  }
  return { name: `${seed} ${job}`, graph, uses, expected: values.at(-1) };
}
