/*
 * Straight-line code for 20,000 nodes takes V8 seconds to optimise, and if the graph is wide, its values do not fit in
 * registers anyway. So a large, wide graph of numbers is rolled up: its nodes are sorted by depth and by function, and
 * each stretch of one function is a short generated loop over one array of values. V8 optimises those at once.
 */
import type { Callable } from './calls.js';
import type { Compilation, Evaluate } from './interpret.js';
import { load } from './load.js';

const FEWEST_NODES = 2000;
const MOST_LOOPS = 64;
const MOST_ARGUMENTS = 8;
/** Below these, changing loops, or waiting for the value just stored, costs more than straight-line code would. */
const LEAST_NODES_IN_A_STRETCH = 8;
const LEAST_NODES_AT_A_DEPTH = 3;

/** Each node has, in `places`, where its value goes and then where its arguments are. */
type Loop = (values: unknown[], places: Int32Array, from: number, to: number) => void;

interface Step {
  readonly depth: number;
  /** An index into the forms. */
  readonly form: number;
  readonly places: readonly number[];
}

/** Undefined for a graph that it does not suit. `fallback` takes a call that a task makes while another goes on. */
export function roll(compilation: Compilation, fallback: Evaluate): Evaluate | undefined {
  const { view, inputs, order, outputs, numeric } = compilation;
  if (order.length < FEWEST_NODES || inputs.some((node) => numeric[node] === 0)) return undefined;
  const values: unknown[] = Array.from({ length: view.size }, () => NaN);
  const forms: { readonly run: Callable; readonly count: number }[] = [];
  const steps = stepsOf(compilation, forms, values)?.sort((a, b) => a.depth - b.depth || a.form - b.form);
  if (steps === undefined || steps.length < LEAST_NODES_AT_A_DEPTH * steps.at(-1)!.depth) return undefined;

  const stretches: { readonly form: number; end: number }[] = [];
  let end = 0;
  for (const { form, places } of steps) {
    if (stretches.at(-1)?.form !== form) stretches.push({ form, end });
    stretches.at(-1)!.end = end += places.length;
  }
  if (steps.length < LEAST_NODES_IN_A_STRETCH * stretches.length) return undefined;

  const places = Int32Array.from(steps.flatMap((step) => step.places));
  const loops = forms.map(({ run, count }) => loopOf(run, count));
  let isBusy = false;
  return (given) => {
    if (isBusy) return fallback(given);
    isBusy = true;
    try {
      for (let index = 0; index < inputs.length; index++) values[inputs[index]] = given[index];
      let from = 0;
      for (const stretch of stretches) loops[stretch.form](values, places, from, (from = stretch.end));
      return outputs.map((node) => values[node]);
    } finally {
      isBusy = false;
    }
  };
}

/** Adds each function, with its count of arguments, to `forms`, and each constant to `values`. */
function stepsOf(
  { view, calls, order, numeric }: Compilation,
  forms: { readonly run: Callable; readonly count: number }[],
  values: unknown[],
): Step[] | undefined {
  // The order of `after` would be lost.
  if (view.table.controls.length > 0) return undefined;
  const depths = new Int32Array(view.size);
  const steps: Step[] = [];
  for (const node of order) {
    const { run, needsContext, mentionsPromises } = calls.of(node);
    const shapes = view.trees(node);
    if (numeric[node] === 0 || needsContext || mentionsPromises || shapes.length > MOST_ARGUMENTS) return undefined;
    const places = [node];
    for (const shape of shapes) {
      if (shape.kind === 'node') depths[node] = Math.max(depths[node], depths[shape.node] + 1);
      else if (shape.kind !== 'constant' || typeof shape.value !== 'number') return undefined;
      places.push(shape.kind === 'node' ? shape.node : values.push(shape.value) - 1);
    }
    let form = forms.findIndex((other) => other.run === run && other.count === shapes.length);
    if (form < 0) form = forms.push({ run, count: shapes.length }) - 1;
    if (form === MOST_LOOPS) return undefined;
    steps.push({ depth: depths[node], form, places });
  }
  return steps;
}

function loopOf(run: Callable, count: number): Loop {
  const args = Array.from({ length: count }, (_, index) => `values[places[at + ${index + 1}]]`).join(', ');
  const body = `for (; at < to; at += ${count + 1}) values[places[at]] = d0(${args});`;
  return load<Loop>(`return function loop(values, places, at, to) { ${body} };`, [run]);
}
