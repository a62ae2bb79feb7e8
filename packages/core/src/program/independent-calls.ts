import type { GraphView } from '../graph/graph-view.js';
import { Kinds } from './kinds.js';
import { WAITING } from './node-state.js';
import { CONTROLLED, EXPANDS, OUTPUT, RECOMPUTABLE, type Program } from './program.js';

/** What `buildProgram` gives for a graph from `Graph.ofEach`, which needs no search. A column of zeroes takes no memory. */
export function programOfEach(view: GraphView): Program {
  const { size } = view;
  const task = view.task(0);
  const kinds = new Kinds(view, undefined, undefined);
  const grows = size > 0 && view.isExpansion(0);
  const hasControls = view.control(0) !== undefined;
  const traits = hasControls ? CONTROLLED : task?.pure === true ? RECOMPUTABLE : 0;
  if (size > 0) kinds.of(0, task, view.overrides(0));
  return {
    view,
    outputs: view.order,
    inputs: [],
    order: view.order,
    roots: view.order,
    userStart: view.edgeStart,
    users: view.edges,
    states: new Uint8Array(size).fill(WAITING),
    pending: view.edgeStart.subarray(1),
    uses: new Int32Array(size).fill(1),
    traits: new Uint8Array(size).fill(OUTPUT | traits | (grows ? EXPANDS : 0)),
    kindOf: view.edgeStart.subarray(1),
    kinds: kinds.list,
    requirements: kinds.requirements,
    conditions: kinds.conditions,
    hasSetup: kinds.hasSetup,
    hasCopies: kinds.hasCopies,
    grows,
    hasControls,
    hasShielded: false,
    priorities: undefined,
    leaders: undefined,
    reader: undefined,
  };
}
