import type { GraphView } from '../graph/graph-view.js';
import type { InputReader } from './input-reader.js';
import type { Kind, Need } from './kinds.js';

/** What running a graph for some outputs takes. It holds no run state, so runs share it. Columns are by node. */
export interface Program {
  readonly view: GraphView;
  readonly outputs: readonly number[] | Int32Array;
  /** The nodes whose values a run is given. */
  readonly inputs: readonly number[];
  /** The nodes to run, depth first from the outputs, each after its arguments. */
  readonly order: Int32Array;
  /** Those of them that use inputs alone. */
  readonly roots: Int32Array;
  /** The users of a node that are to run, in that order: `users[userStart[node]]` up to `users[userStart[node + 1]]`. */
  readonly userStart: Int32Array;
  readonly users: Int32Array;
  /** Each node's state when a run starts. */
  readonly states: Uint8Array;
  /** How many of its edges come from nodes that have to run. */
  readonly pending: Int32Array;
  /** How many edges leave it, and one more if its value is kept to the end. */
  readonly uses: Int32Array;
  /** The bits below. */
  readonly traits: Uint8Array;
  readonly kindOf: Int32Array;
  readonly kinds: readonly Kind[];
  /** The different arrays among the kinds' `needs`. */
  readonly requirements: readonly (readonly Need[])[];
  /** How many different start conditions the kinds have. */
  readonly conditions: number;
  /** Whether some task has a `setup` or a `teardown`. */
  readonly hasSetup: boolean;
  /** Whether some task says `move: false`. */
  readonly hasCopies: boolean;
  /** Whether some node is an expansion, has a control, or is SHIELDED. */
  readonly grows: boolean;
  readonly hasControls: boolean;
  readonly hasShielded: boolean;
  readonly priorities: Float64Array | undefined;
  /** See `findLeaders`. */
  readonly leaders: Int32Array | undefined;
  /** Made by the first run that has inputs. */
  reader: InputReader | undefined;
}

export const OUTPUT = 1;
/** It is an input, or is pure and uses only such nodes: its value can be had again whatever has been dropped. */
export const RECOMPUTABLE = 2;
export const EXPANDS = 4;
/** It has a NodeControl. */
export const CONTROLLED = 8;
/** It still runs when its frame has stopped: it says `always`, or is a field that such a node takes. */
export const SHIELDED = 16;
/** It is the `when` of another, so the engine reads its value. */
export const CONDITION = 32;

/** The program of another graph of the same shape. Spelt out, since spreading is several times slower. */
export function withView(program: Omit<Program, 'view'>, view: GraphView): Program {
  return {
    view,
    outputs: program.outputs,
    inputs: program.inputs,
    order: program.order,
    roots: program.roots,
    userStart: program.userStart,
    users: program.users,
    states: program.states,
    pending: program.pending,
    uses: program.uses,
    traits: program.traits,
    kindOf: program.kindOf,
    kinds: program.kinds,
    requirements: program.requirements,
    conditions: program.conditions,
    hasSetup: program.hasSetup,
    hasCopies: program.hasCopies,
    grows: program.grows,
    hasControls: program.hasControls,
    hasShielded: program.hasShielded,
    priorities: program.priorities,
    leaders: program.leaders,
    reader: undefined,
  };
}
