import { checkOptions, rules } from '../base/check-options.js';
import { DagwrightError } from '../base/dagwright-error.js';
import { quote } from '../base/describe.js';
import type { Resolved } from './arguments.js';
import { refuseCall, withBuilder, type Expansion } from './expansion.js';
import type { Graph } from './graph.js';
import { VERSION_RULE } from './task.js';

export interface ExpansionDefinition<Args extends unknown[], Returned> {
  /** How graph files and jobs know it, and the stem of its nodes' ids. */
  readonly name: string;
  /** Change it when `build` changes: a job of another version is not resumed. */
  readonly version?: string | number;
  /**
   * Adds nodes to `child`, and returns a value, a node, or an array or record that holds nodes. It is called in the
   * calling thread, must be synchronous, and must build the same graph for the same arguments.
   */
  build(this: void, child: Graph, ...args: Args): Returned;
}

/** Declares an expansion: a node that becomes a graph once its arguments are known. `build` may add it again. */
// oxlint-disable-next-line typescript/no-explicit-any -- So that a parameter with no type, as in JavaScript, can be used.
export function expansion<Args extends any[], Returned>(
  definition: ExpansionDefinition<Args, Returned>,
): Expansion<Args, Resolved<Returned>>;
export function expansion(definition: ExpansionDefinition<never, unknown>): unknown {
  const owner = typeof definition?.name === 'string' ? `Expansion ${quote(definition.name)}` : 'expansion()';
  checkOptions(owner, definition, { name: rules.name, version: VERSION_RULE, build: rules.function });
  const { name, build } = definition;
  if (name === undefined || build === undefined) {
    throw new DagwrightError('INVALID_ARGUMENT', `${owner} needs both a "name" and a "build" function.`);
  }
  const version = definition.version === undefined ? undefined : String(definition.version);
  const named = Object.defineProperties(() => refuseCall(name), { name: { value: name }, version: { value: version } });
  return Object.freeze(withBuilder(named, { build, isNamed: true, version, each: undefined }));
}
