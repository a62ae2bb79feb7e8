import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { KeyContext } from './node-keys.js';
import { Unstorable } from './encoding/write-value.js';
import type { Steps } from './steps.js';

/** What a job is a job of, in digests. It is stored, and a later run under the same name must match it. */
export interface JobIdentity {
  /** For each node, of its id and its call. The order of the nodes does not count. */
  readonly nodes: Float64Array;
  /** For each node, of the source of its plain function, which has no version to go by; or 0. */
  readonly sources: Float64Array;
  /** For each input's id, of its value. */
  readonly inputs: Map<string, string>;
}

/** The 52 bits that a float holds exactly. */
const toFloat = (digest: string): number => Number.parseInt(digest.slice(0, 13), 16);

export function* identify(
  name: string,
  keyContext: KeyContext,
  values: ReadonlyMap<number, unknown>,
): Steps<JobIdentity> {
  const { view, codec, calls } = keyContext;
  const identity = { nodes: new Float64Array(view.size), sources: new Float64Array(view.size), inputs: new Map() };
  const idOf = (node: number): string => `#${JSON.stringify(view.id(node))}`;
  let node = 0;
  try {
    for (; node < view.size; node++) {
      const callee = view.callee(node);
      identity.nodes[node] = toFloat(codec.hash(idOf(node) + (callee === undefined ? '' : calls.of(node, idOf))));
      if (typeof callee === 'function') {
        const isRepeated = node > 0 && view.callee(node - 1) === callee;
        identity.sources[node] = isRepeated ? identity.sources[node - 1] : toFloat(codec.hash(String(callee)));
      }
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
  return identity;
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
): Steps<boolean> {
  const mismatch = (change: string): DagwrightError =>
    new DagwrightError(
      'JOB_MISMATCH',
      `Job ${quote(name)} cannot be resumed, because ${change} since it began. ` +
        'Run it as it was, use another name, or delete it with engine.deleteJob().',
    );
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
