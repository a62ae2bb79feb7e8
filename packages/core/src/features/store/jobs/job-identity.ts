import { DagwrightError } from '../../../base/dagwright-error.js';
import { quote } from '../../../base/describe.js';
import { ALL_NODES } from '../../../graph/build-child.js';
import { builderOf, type Callee } from '../../../graph/expansion.js';
import { readField } from '../../../graph/field.js';
import type { GraphView } from '../../../graph/graph-view.js';
import { resultsOf, type ChildProgram } from '../../../program/child-programs.js';
import { DONE } from '../../../program/node-state.js';
import type { Codec, Terms } from '../encoding/codec.js';
import { Unstorable } from '../encoding/write-value.js';
import { callText } from '../keys/call-text.js';
import { fingerprintOf, fingerprintOfCode } from '../keys/fingerprint.js';
import type { InputValues, JobContext } from '../keys/key-context.js';
import type { Steps } from '../steps.js';
import { takeApart } from './transient-values.js';

/** What a job, or a child in it, is made of, in digests. It is stored, and a later run under the same name must match it. */
export interface JobIdentity {
  /** For each node, of its id and its call. The order of the nodes does not count. */
  readonly nodes: Float64Array;
  /** For each node, of the source of its plain function, which has no version to go by; or 0. */
  readonly sources: Float64Array;
  /** For each node, of the source of its task or named expansion, if that has no version; or 0. Format 1 has none. */
  readonly tasks?: Float64Array;
  /** For each node, its id without the path of its graph. Format 1 has none. */
  readonly ids?: readonly string[];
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

export function returnedNodes({ program, result }: ChildProgram): number[] {
  return Array.from(result === ALL_NODES ? program.outputs : resultsOf(result));
}

/** The 52 bits that a float holds exactly. */
function toFloat(digest: string): number {
  // Number.parseInt would take half as long as the hash itself.
  let float = 0;
  for (let at = 0; at < 13; at++) {
    const code = digest.charCodeAt(at);
    float = float * 16 + code - (code < 97 ? 48 : 87);
  }
  return float;
}

/** `kind` is `exactTerm` for the digests that format 1 made. */
export function* identify(
  name: string,
  context: JobContext,
  values: InputValues,
  child: ChildFacts | undefined,
  kind: keyof Terms = 'term',
): Steps<JobIdentity> {
  const { program, view, codec } = context;
  const [nodes, sources, tasks] = [0, 1, 2].map(() => new Float64Array(view.size));
  const identity = { nodes, sources, tasks, ids: [] as string[], inputs: new Map<string, string>() };
  const spelt = Array.from<string | undefined>({ length: view.size });
  const idOf = (node: number): string => (spelt[node] ??= `#${JSON.stringify(view.id(node))}`);
  const { path } = view.table.ids;
  const transient = child?.transient;
  const constants: number[] = [];
  const constantEnds: number[] = [];
  const note = (value: unknown): string =>
    takeApart(value, transient!, (part) =>
      constants.push(transient!.has(part) ? -digestOfTransient(context, part) : digestOfConstant(context, part)),
    );
  const ofConstant = (value: unknown): string => context.constants.termOf(value, kind);
  const spelling = { ofNode: idOf, ofConstant: transient === undefined ? ofConstant : note };
  let node = 0;
  try {
    for (; node < view.size; node++) {
      const callee = view.callee(node);
      identity.ids.push(view.id(node).slice(path.length));
      const call = callee === undefined ? '' : callText(view, node, spelling) + controlText(view, node, idOf);
      identity.nodes[node] = toFloat(codec.hash(idOf(node) + call));
      if (node > 0 && view.callee(node - 1) === callee) {
        sources[node] = sources[node - 1];
        tasks[node] = tasks[node - 1];
      } else if (callee !== undefined) {
        const code = unversionedCodeOf(callee);
        if (code !== undefined) sources[node] = toFloat(codec.hash(String(code)));
        tasks[node] = taskDigestOf(callee, codec);
      }
      if (transient !== undefined) constantEnds.push(constants.length);
      if (program.states[node] === DONE)
        identity.inputs.set(view.id(node), codec.hash(codec.termsOf(values[node])[kind]));
      yield;
    }
  } catch (error) {
    if (!(error instanceof Unstorable)) throw error;
    const where = `${view.isInput(node) ? 'input' : 'the arguments of node'} ${quote(view.id(node))}`;
    throw new DagwrightError(
      'NOT_CLONEABLE',
      `Job ${quote(name)} could not tell whether it has changed, because of ${error.message} in ${where}. ` +
        `Use plain data or registerClass() there, and make things such as connections in a task's "setup".`,
    );
  }
  if (child === undefined) return identity;
  return {
    ...identity,
    result: codec.hash(child.results.map(idOf).join()),
    ...(transient && { constants, constantEnds }),
  };
}

function digestOfConstant({ codec, constants }: JobContext, value: unknown): number {
  return 1 + toFloat(codec.hash(constants.termOf(value, 'term')));
}

/** Such a value need not be storable. */
function digestOfTransient(context: JobContext, value: unknown): number {
  return typeof value === 'object' || typeof value === 'function' || typeof value === 'symbol'
    ? 1
    : digestOfConstant(context, value);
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

/** The digest of the code of a task or a named expansion that has no version; or 0. */
function taskDigestOf(callee: Callee, codec: Codec): number {
  if (typeof callee === 'object') return callee.version === undefined ? toFloat(fingerprintOf(callee, codec)) : 0;
  const builder = builderOf(callee);
  if (builder?.each !== undefined) return taskDigestOf(builder.each.callee, codec);
  const isUnversioned = builder?.isNamed === true && builder.version === undefined;
  return isUnversioned ? toFloat(fingerprintOfCode([builder.build], codec)) : 0;
}

/** An identity of format 1 in today's digests, as far as it agrees with the graph that has these two. */
export function upgrade(before: JobIdentity, exact: JobIdentity, now: JobIdentity): JobIdentity {
  const digests = new Map(Array.from(exact.nodes, (digest, node) => [digest, now.nodes[node]]));
  const inputs = Array.from(
    before.inputs,
    ([id, digest]) => [id, digest === exact.inputs.get(id) ? now.inputs.get(id)! : digest] as const,
  );
  return { ...before, nodes: before.nodes.map((digest) => digests.get(digest) ?? digest), inputs: new Map(inputs) };
}
