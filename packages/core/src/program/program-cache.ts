import { inSlices } from '../base/in-slices.js';
import type { Node } from '../base/node.js';
import { withCleanUp } from '../graph/clean-up.js';
import type { GraphView } from '../graph/graph-view.js';
import { buildProgram } from './build-program.js';
import type { Program } from './program.js';

/** A larger graph's program is kept only once it has run twice, since most run once. */
const ALWAYS_KEPT = 1000;
const KEPT_FOR_EACH_GRAPH = 4;

/** Undefined for the graph's default outputs. */
type Wanted = readonly (Node | string)[] | 'all' | undefined;

interface Kept {
  /** The nodes, or how they were asked for. */
  readonly outputs: readonly number[] | 'all' | undefined;
  readonly program: Program;
}

/** The program for these outputs. The latest few are kept, and go when the graph does. */
export function programFor(view: GraphView, wanted: Wanted): Program | Promise<Program> {
  const outputs = typeof wanted === 'object' ? wanted.map((node) => view.indexOf(node, 'The outputs include')) : wanted;
  const kept = view.programs as Kept[] | undefined;
  for (let index = 0; kept !== undefined && index < kept.length; index++) {
    if (areSame(kept[index].outputs, outputs)) return kept[index].program;
  }
  return build(view, outputs);
}

function build(view: GraphView, outputs: Kept['outputs']): Program | Promise<Program> {
  const isKept = view.programs !== undefined || view.size <= ALWAYS_KEPT;
  view.programs ??= [];
  const keep = (program: Program): Program => {
    if (isKept) view.programs = [{ outputs, program }, ...(view.programs as Kept[])].slice(0, KEPT_FOR_EACH_GRAPH);
    return program;
  };
  const nodes =
    outputs === 'all' ? Array.from({ length: view.size }, (_, node) => node) : (outputs ?? view.defaultOutputs());
  const whole = withCleanUp(view, nodes);
  const built = inSlices(buildProgram(whole.view, whole.outputs));
  return 'then' in built ? Promise.resolve(built).then(keep) : keep(built);
}

function areSame(a: Kept['outputs'], b: Kept['outputs']): boolean {
  if (typeof a !== 'object' || typeof b !== 'object') return a === b;
  return a.length === b.length && a.every((node, index) => node === b[index]);
}
