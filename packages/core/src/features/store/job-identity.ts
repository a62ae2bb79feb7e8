import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import { builderOf, type Callee } from '../../graph/expansion.js';
import { readField } from '../../graph/field.js';
import type { GraphView } from '../../graph/graph-view.js';
import type { KeyContext } from './node-keys.js';
import { Unstorable } from './encoding/write-value.js';
import type { Steps } from './steps.js';
import { takeApart } from './transient-values.js';

/** What a job, or a child in it, is made of, in digests. It is stored, and a later run under the same name must match it. */
export interface JobIdentity {
  /** For each node, of its id and its call. The order of the nodes does not count. */
  readonly nodes: Float64Array;
  /** For each node, of the source of its plain function, which has no version to go by; or 0. */
  readonly sources: Float64Array;
  /** For each input's id, of its value. */
  readonly inputs: Map<string, string>;
  /** For a child: of the ids of the nodes that it returns. */
  readonly result?: string;
  /**
   * For a child that was built from transient values: its constants in order, which `nodes` then leaves out. The digest
   * of one that is such a value is negative.
   */
  readonly constants?: number[];
  /** With `constants`: for each node, how many of them it and those before it have. */
  readonly constantEnds?: number[];
}

/** What else identifies a child. */
export interface ChildFacts {
  readonly results: readonly number[];
  readonly transient: ReadonlySet<unknown> | undefined;
}

/** The 52 bits that a float holds exactly. */
const toFloat = (digest: string): number => Number.parseInt(digest.slice(0, 13), 16);

export function* identify(
  name: string,
  keyContext: KeyContext,
  values: ReadonlyMap<number, unknown>,
  child?: ChildFacts,
): Steps<JobIdentity> {
  const { view, codec, calls } = keyContext;
  const identity = { nodes: new Float64Array(view.size), sources: new Float64Array(view.size), inputs: new Map() };
  const idOf = (node: number): string => `#${JSON.stringify(view.id(node))}`;
  const transient = child?.transient;
  const constants: number[] = [];
  const constantEnds: number[] = [];
  const note = (value: unknown): string =>
    takeApart(value, transient!, (part) =>
      constants.push(transient!.has(part) ? -digestOfTransient(keyContext, part) : digestOf(keyContext, part)),
    );
  let node = 0;
  try {
    for (; node < view.size; node++) {
      const callee = view.callee(node);
      const call = callee === undefined ? '' : calls.of(node, idOf, transient && note) + controlText(view, node, idOf);
      identity.nodes[node] = toFloat(codec.hash(idOf(node) + call));
      const code = callee && unversionedCodeOf(callee);
      if (code !== undefined) {
        const isRepeated = node > 0 && view.callee(node - 1) === callee;
        identity.sources[node] = isRepeated ? identity.sources[node - 1] : toFloat(codec.hash(String(code)));
      }
      if (transient !== undefined) constantEnds.push(constants.length);
      if (values.has(node)) identity.inputs.set(view.id(node), codec.hash(codec.term(values.get(node))));
      yield;
    }
  } catch (error) {
    if (!(error instanceof Unstorable)) throw error;
    const where = `${view.isInput(node) ? 'input' : 'the arguments of node'} ${quote(view.id(node))}`;
    throw new DagwrightError(
      'NOT_CLONEABLE',
      `Job ${quote(name)} could not tell whether it has changed, because of ${error.message} in ${where}. ` +
        `Use plain data there, and make things such as connections in a task's "setup".`,
    );
  }
  if (child === undefined) return identity;
  return {
    ...identity,
    result: codec.hash(child.results.map(idOf).join()),
    ...(transient && { constants, constantEnds }),
  };
}

function digestOf({ codec, calls }: KeyContext, value: unknown): number {
  return 1 + toFloat(codec.hash(calls.constant(value)));
}

/** Such a value need not be storable. */
function digestOfTransient(keyContext: KeyContext, value: unknown): number {
  return typeof value === 'object' || typeof value === 'function' || typeof value === 'symbol'
    ? 1
    : digestOf(keyContext, value);
}

/** Empty for a node with no condition. Order alone, and what is done about failures, change no value. */
function controlText(view: GraphView, node: number, idOf: (node: number) => string): string {
  return view.control(node)?.hasCondition === true ? ` when ${idOf(view.edges[view.argumentEnd(node)])}` : '';
}

function unversionedCodeOf(callee: Callee): ((...args: never) => unknown) | undefined {
  if (typeof callee === 'object' || callee === readField) return undefined;
  const builder = builderOf(callee);
  if (builder?.each !== undefined) return unversionedCodeOf(builder.each.callee);
  return builder === undefined ? callee : builder.isNamed ? undefined : builder.build;
}

/** `expansion` is the id of the one whose child has changed, if it is a child. */
export function jobMismatch(name: string, change: string, expansion?: string): DagwrightError {
  const problem =
    expansion === undefined
      ? `${change} since it began. Run it as it was`
      : `expansion ${quote(expansion)} has built another graph than before: ${change}. ` +
        'Make its "build" depend on its arguments alone, and hand transient values on as they are. Or run it as it was';
  return new DagwrightError(
    'JOB_MISMATCH',
    `Job ${quote(name)} cannot be resumed, because ${problem}, use another name, or delete it with engine.deleteJob().`,
  );
}

/**
 * Throws JOB_MISMATCH unless a run may go on with the job. Returns whether `now` has anything to record: an input that
 * no earlier run needed, or a mended function. It gains the inputs that only earlier runs needed.
 */
export function* reconcile(
  name: string,
  { view }: KeyContext,
  before: JobIdentity,
  now: JobIdentity,
  isFinished: (node: number) => boolean,
  expansion?: string,
): Steps<boolean> {
  const mismatch = (change: string): DagwrightError => jobMismatch(name, change, expansion);
  let differs = false;
  let positions: Map<number, number> | undefined;
  for (let node = 0; node < view.size; node++) {
    let position: number | undefined = node;
    if (before.nodes[node] !== now.nodes[node]) {
      positions ??= yield* positionsOf(before.nodes);
      position = positions.get(now.nodes[node]);
    }
    if (position === undefined) throw mismatch(`node ${quote(view.id(node))} was added or changed`);
    if (before.sources[position] !== now.sources[node]) {
      if (isFinished(node)) throw mismatch(`the function of the finished node ${quote(view.id(node))} has changed`);
      differs = true;
    }
    yield;
  }
  if (before.nodes.length !== view.size) {
    throw mismatch(`its graph has gone from ${before.nodes.length} nodes to ${view.size}`);
  }
  if (before.result !== now.result) throw mismatch('it returns other nodes');
  const [then = [], present = []] = [before.constants, now.constants];
  const isSame = (a: number, b: number): boolean => Math.abs(a) === Math.abs(b) || (a < 0 && b < 0);
  const changed = present.findIndex((digest, at) => !isSame(digest, then[at]));
  if (changed >= 0) {
    const node = now.constantEnds!.findIndex((end) => end > changed);
    throw mismatch(`a constant of node ${quote(view.id(node))} has changed`);
  }
  for (const [id, digest] of before.inputs) {
    if ((now.inputs.get(id) ?? digest) !== digest) throw mismatch(`input ${quote(id)} has changed`);
    now.inputs.set(id, digest);
    yield;
  }
  return differs || now.inputs.size > before.inputs.size;
}

function* positionsOf(digests: Float64Array): Steps<Map<number, number>> {
  const positions = new Map<number, number>();
  for (let i = 0; i < digests.length; i++) yield positions.set(digests[i], i);
  return positions;
}
