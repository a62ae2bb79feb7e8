import type { NodeToPlace } from '../../plugins/allocator.js';
import type { RunInfo } from '../../plugins/run-info.js';
import { DONE } from '../../program/node-state.js';
import { NOTHING, type Resources } from '../../resources/resources.js';
import { RemoteValue } from '../../values/remote-value.js';
import { sizeOf } from '../../values/size-of.js';
import { ABSENT } from '../runs/node-columns.js';
import type { Run } from '../runs/run.js';
import { LOCAL } from '../workers/machine.js';
import type { Worker } from '../workers/worker.js';

type Arguments = NodeToPlace['arguments'];

/** A class, since an object literal with a getter takes longer to make than most allocators take to choose. */
export class NodeFacts implements NodeToPlace {
  readonly id: string;
  readonly task: string;
  readonly cost: Resources;
  readonly effort: number;
  readonly priority: number;
  readonly run: RunInfo;
  /** Undefined once the node is placed, so that an allocator which keeps this keeps no values alive. */
  #run: Run | undefined;
  readonly #cell: number;
  readonly #asker: Worker | undefined;
  #arguments: Arguments | undefined;

  /** `asker` is the worker whose batch is to make the arguments that are not there yet. */
  constructor(run: Run, cell: number, asker: Worker | undefined) {
    const { program, base } = run.frameOf(cell);
    const { view, priorities } = program;
    const node = cell - base;
    this.id = view.id(node);
    this.task = view.calleeName(node);
    this.cost = run.kindOf(cell).conditions.cost?.resources ?? NOTHING;
    this.effort = view.effort(node);
    this.priority = priorities?.[node] ?? 0;
    this.run = run.info;
    this.#run = run;
    this.#cell = cell;
    this.#asker = asker;
  }

  static close(facts: NodeFacts): void {
    facts.#run = undefined;
  }

  get arguments(): Arguments {
    const run = this.#run;
    if (run === undefined) return this.#arguments ?? [];
    return (this.#arguments ??= argumentsOf(run, this.#cell, this.#asker));
  }
}

function argumentsOf(run: Run, cell: number, asker: Worker | undefined): Arguments {
  const { program, base } = run.frameOf(cell);
  const { view } = program;
  const nodes = view.edges.subarray(view.edgeStart[cell - base], view.argumentEnd(cell - base));
  return Array.from(nodes, (node) => {
    const value = run.values[base + node];
    if (asker !== undefined && run.states[base + node] !== DONE)
      return { machine: asker.machine.id, size: Math.round(run.recordOf(base + node).size) };
    if (value instanceof RemoteValue) return { machine: value.machine ?? LOCAL, size: value.size };
    return { machine: LOCAL, size: value === ABSENT ? 0 : sizeOf(value) };
  });
}
