import { orElse } from '../../../base/awaitable.js';
import { DagwrightError } from '../../../base/dagwright-error.js';
import { quote } from '../../../base/describe.js';
import type { InputValues, JobContext } from '../keys/key-context.js';
import { settled, type Steps } from '../steps.js';
import { hasChangedBelow } from './finished-expansions.js';
import { compare, describeChange, findRecordedWork, findStale, FOLLOWS_EFFECT, jobMismatch } from './job-changes.js';
import type { Changes } from './job-changes.js';
import { identify, upgrade, type ChildFacts, type JobIdentity } from './job-identity.js';
import type { JobJournal } from './job-journal.js';
import { ALIASES, IDENTITY, keyOfChild } from './journal-entries.js';

export type OnChange = 'refuse' | 'rerun' | 'keep' | undefined;

/** A job's graph, or the child of the expansion with this id. */
interface Subject {
  readonly context: JobContext;
  readonly inputs: InputValues;
  readonly child?: ChildFacts & { readonly expansion: string };
}

/** Records what a job's graphs are, and does what `onChange` says where they differ from what was recorded. */
export class Reconciler {
  readonly #job: JobJournal;
  readonly #onChange: OnChange;
  #warn: ((error: DagwrightError) => void) | undefined;

  constructor(job: JobJournal, onChange: OnChange, warn: (error: DagwrightError) => void) {
    this.#job = job;
    this.#onChange = onChange;
    this.#warn = warn;
  }

  *begin(context: JobContext, inputs: InputValues): Steps<void> {
    const job = this.#job;
    yield* job.readIndex();
    yield* this.#reconcile(IDENTITY, { context, inputs }, job.isResumed ? yield* this.#load(IDENTITY) : undefined);
    const aliases = context.view.table.ids.aliases();
    if (aliases.size > 0 || job.hasEntry(ALIASES)) yield job.writeEntry(ALIASES, aliases);
    yield job.markIncomplete();
  }

  /** The same for the child of the expansion with this id. */
  *beginChild(expansion: string, context: JobContext, facts: ChildFacts): Steps<void> {
    const key = keyOfChild(expansion, context.suffix);
    const before = this.#job.hasEntry(key) ? yield* this.#load(key) : undefined;
    // It takes the form that it had, since a constant may equal a transient value by chance in only one of the runs.
    const transient = before === undefined ? facts.transient : before.constants && (facts.transient ?? new Set());
    yield* this.#reconcile(key, { context, inputs: [], child: { ...facts, transient, expansion } }, before);
  }

  /** The expansion has built no child. Gives why the run cannot go on, if it had one before. */
  acceptValue(context: JobContext, node: number): DagwrightError | undefined {
    const job = this.#job;
    if (this.#onChange === 'keep' || !job.hasChild(context, node)) return undefined;
    const id = context.view.id(node);
    if (this.#onChange !== 'rerun') return jobMismatch(job.name, 'it has no nodes now', id);
    // The expansion's own record follows, and meets whatever is wrong with the store.
    void orElse(
      () => job.setAside({ nodes: [], children: [id] }),
      () => undefined,
    );
    return undefined;
  }

  *#load(key: string): Steps<JobIdentity> {
    return (yield* settled(this.#job.loadEntry(key))).value as JobIdentity;
  }

  *#reconcile(key: string, subject: Subject, recorded: JobIdentity | undefined): Steps<void> {
    const job = this.#job;
    const { context, inputs, child } = subject;
    const now = yield* identify(job.name, context, inputs, child);
    if (recorded === undefined) return yield* settled(job.writeEntry(key, now));
    const isOld = recorded.tasks === undefined;
    const before = isOld
      ? upgrade(recorded, yield* identify(job.name, context, inputs, child, 'exactTerm'), now)
      : recorded;
    const changes = yield* compare(context.view, before, now);
    if (this.#onChange === 'rerun') yield* this.#setAside(subject, changes);
    else if (this.#onChange !== 'keep') this.#refuse(subject, changes, now);
    // It keeps the inputs that only earlier runs needed.
    for (const [id, digest] of before.inputs) if (!now.inputs.has(id)) now.inputs.set(id, digest);
    if (isOld || changes.nodes.size > 0 || changes.other !== undefined || now.inputs.size > before.inputs.size)
      yield job.writeEntry(key, now);
  }

  /**
   * Throws JOB_MISMATCH unless all that has changed is code that was mended. Without an `onChange`, that may be the code
   * of a task that has also finished some nodes. Those keep their digests in `now`, so that `rerun` can still find them.
   */
  #refuse({ context, child }: Subject, { nodes, earlierTasks, other }: Changes, now: JobIdentity): void {
    const job = this.#job;
    const { view } = context;
    const hasRecord = (node: number): boolean => job.has(context, node);
    const held = earlierTasks.size === 0 ? undefined : findRecordedWork(view, hasRecord);
    const isHeld = (node: number): boolean => earlierTasks.has(node) && held![node] === 1;
    for (const [node, change] of nodes) {
      if (change === 'function' && !job.has(context, node)) continue;
      if (change === 'task' && (!isHeld(node) || this.#onChange === undefined)) continue;
      throw jobMismatch(job.name, describeChange(view, node, change), child?.expansion);
    }
    if (other !== undefined) throw jobMismatch(job.name, other, child?.expansion);
    const kept = [...earlierTasks.keys()].filter(isHeld);
    for (const node of kept) now.tasks![node] = earlierTasks.get(node)!;
    if (kept.length === 0) return;
    const message =
      `In job ${quote(job.name)}, ${describeChange(view, kept[0], 'task')}, and what the old code made is kept. ` +
      'Set "onChange" to "rerun" to run it again, to "keep" to accept that, or to "refuse".';
    this.#warn?.(new DagwrightError('JOB_MISMATCH', message));
    // Once is enough.
    this.#warn = undefined;
  }

  *#setAside({ context, inputs }: Subject, changes: Changes): Steps<void> {
    const job = this.#job;
    const { view, program } = context;
    const changed = new Set(changes.nodes.keys());
    const known = findStale(view, changed);
    for (const node of program.grows ? program.order : []) {
      const isSpared = known[node] === 0 && view.isExpansion(node) && job.has(context, node);
      if (isSpared && (yield* hasChangedBelow(job, context, inputs, node))) changed.add(node);
    }
    if (changed.size + changes.removed.length === 0) return;
    const stale = findStale(view, changed);
    const idsOf = (test: (node: number) => boolean): string[] =>
      Array.from(view.order.filter(test), (node) => view.id(node));
    const nodes = idsOf((node) => stale[node] !== 0 && job.has(context, node));
    // Any other child is compared with what it was, node by node.
    const children = idsOf((node) => stale[node] === FOLLOWS_EFFECT && job.hasChild(context, node));
    yield job.markIncomplete();
    if (nodes.length + children.length + changes.removed.length > 0)
      yield job.setAside({ nodes: nodes.concat(changes.removed), children: children.concat(changes.removed) });
  }
}
