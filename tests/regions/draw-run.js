import { Graph } from 'dagwright';
import { act, FORM_COUNT, impure, inForm, limited, prepared, pure } from './tasks.js';

export function randomOf(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  return (limit) => ((state = (Math.imul(state, 1_664_525) + 1_013_904_223) | 0) >>> 8) % limit;
}

/** A random graph and its options. The same seed gives the same, with counters of its own. */
export function drawRun(seed, size = 40 + (seed % 7) * 60) {
  const below = randomOf(seed);
  /** Each kind of trouble is absent from half of all graphs, and otherwise rare or common. */
  const chance = () => {
    const oneIn = [0, 0, 80, 8][below(4)];
    return () => oneIn > 0 && below(oneIn) === 0;
  };
  const [isLarge, fails, isFlaky, isOdd, isElsewhere, hasCost, hasPriority, hasId] = Array.from({ length: 8 }, chance);
  const reach = [1, 4, 40, size][below(4)];
  const counts = new Int32Array(new SharedArrayBuffer(4 * (size + 1)));
  const graph = new Graph();
  const inputForm = below(FORM_COUNT);
  const nodes = [{ node: graph.input('x'), form: inputForm }];
  for (let index = 0; index < size; index++) {
    const used = Array.from(
      { length: below(5) },
      () => nodes[below(10) === 0 ? 0 : Math.max(0, nodes.length - 1 - below(reach))],
    );
    const form = isLarge() ? FORM_COUNT - 1 - below(2) : below(FORM_COUNT - 2);
    const failures = fails() ? Infinity : Number(isFlaky());
    const style = isOdd() ? ['report', 'ask', 'turn'][below(3)] : ['plain', 'plain', 'async'][below(3)];
    const callee = isElsewhere() ? [act, limited][below(2)] : [impure, pure, prepared][below(3)];
    const cpu = Number(hasCost());
    const options = {
      ...(cpu > 0 && { cost: { cpu, memory: [1, 2, 90][below(3)] } }),
      ...(failures > 0 && { retries: 1 }),
      ...(hasPriority() && { priority: below(5) - 2 }),
      ...(hasId() && { id: `"named" ${index}` }),
    };
    const script = { index, form, forms: used.map((each) => each.form), failures, style, cpu };
    const args = used.map(({ node }) => node);
    nodes.push({ node: graph.add(callee, [script, counts, ...(below(4) === 0 ? [args] : args)], options), form });
  }
  const outputs = nodes
    .slice(1)
    .filter(() => below(3) === 0 || seed % 2 === 0)
    .map(({ node }) => node.id);
  const options = {
    inputs: { x: inForm(inputForm, seed) },
    outputs,
    onError: 'continue',
    answer: (n) => n,
    trace: below(4) === 0,
    concurrency: below(6) === 0 ? 1 + below(20) : undefined,
  };
  return { graph, options, counts, ids: nodes.slice(1).map(({ node }) => node.id), isHeard: below(3) > 0 };
}
