/*
 * A run does not build an expansion that the job has finished, so it would not notice an edit to a task that only the
 * `build` names. Before a rerun, such an expansion is built from its recorded arguments, to any depth, and only compared.
 */
import { BuiltChild, ChildBuilder } from '../../../graph/build-child.js';
import { builderOf } from '../../../graph/expansion.js';
import { bindArguments } from '../../../graph/layout.js';
import { ChildPrograms, type ChildProgram } from '../../../program/child-programs.js';
import { DONE } from '../../../program/node-state.js';
import { Constants } from '../keys/constants.js';
import type { InputValues, JobContext } from '../keys/key-context.js';
import { settled, type Steps } from '../steps.js';
import { compare } from './job-changes.js';
import { identify, returnedNodes, type JobIdentity } from './job-identity.js';
import type { JobJournal } from './job-journal.js';
import { keyOfChild } from './journal-entries.js';

interface Expansion {
  readonly context: JobContext;
  readonly inputs: InputValues;
  readonly node: number;
  readonly isRound: boolean;
}

const builder = new ChildBuilder();
const programs = new ChildPrograms(builder);

export function* hasChangedBelow(job: JobJournal, top: JobContext, inputs: InputValues, root: number): Steps<boolean> {
  const { codec, watch } = top;
  const pending: Expansion[] = [{ context: top, inputs, node: root, isRound: false }];
  for (let next; (next = pending.pop()) !== undefined; yield) {
    const values = job.hasChild(next.context, next.node) ? yield* recordedArguments(job, next) : undefined;
    if (values === undefined) continue;
    const child = yield* buildChild(next, values);
    if (child === undefined) return true;
    const { program, nextRound } = child;
    const suffix = yield* job.earlierSuffixBelow(next.context, next.node);
    const key = keyOfChild(next.context.view.id(next.node), suffix);
    if (!job.hasEntry(key)) continue;
    const before = (yield* settled(job.loadEntry(key))).value as JobIdentity;
    // The children of one graph often share a large constant.
    const constants = next.isRound ? new Constants(codec, watch) : next.context.constants;
    const context = { program, view: program.view, codec, watch, constants, suffix };
    const facts = { results: returnedNodes(child), transient: before.constants && new Set() };
    const { nodes, other } = yield* compare(program.view, before, yield* identify(job.name, context, [], facts));
    if (nodes.size > 0 || other !== undefined) return true;
    for (const node of program.order)
      if (program.view.isExpansion(node)) pending.push({ context, inputs: [], node, isRound: node === nextRound });
  }
  return false;
}

/** Undefined if one is not recorded, as a transient one is not. */
function* recordedArguments(job: JobJournal, { context, inputs, node }: Expansion): Steps<unknown[] | undefined> {
  const { view, program } = context;
  const values: unknown[] = [];
  for (const source of view.edges.subarray(view.edgeStart[node], view.argumentEnd(node))) {
    if (program.states[source] === DONE) values[source] = inputs[source];
    else if (job.has(context, source)) values[source] = (yield* settled(job.load(context, source))).value;
    else return undefined;
  }
  return bindArguments(view, node, values);
}

/** Undefined if it no longer builds one. Should that be an error, the run will meet it. */
function* buildChild(
  { context: { view }, node, isRound }: Expansion,
  values: unknown[],
): Steps<ChildProgram | undefined> {
  try {
    const built = builder.build(builderOf(view.callee(node))!, values);
    if (!(built instanceof BuiltChild)) return undefined;
    if (isRound) built.table.ids.follow(view.table.ids, node);
    else built.table.ids.nestUnder(view.table.ids, node);
    return yield* settled(programs.of(built));
  } catch {
    return undefined;
  }
}
