import { DagwrightError } from '../../../base/dagwright-error.js';
import { quote } from '../../../base/describe.js';
import { isThenable, type Awaitable } from '../../../base/awaitable.js';
import type { Journal, Store } from '../../../plugins/store.js';
import type { Codec } from '../encoding/codec.js';
import { Unstorable } from '../encoding/write-value.js';
import type { InputValues, KeyContext } from '../keys/key-context.js';
import { settled, type Steps } from '../steps.js';
import { compare, describeChange, findRecordedWork, findStale, FOLLOWS_EFFECT, jobMismatch } from './job-changes.js';
import type { Changes } from './job-changes.js';
import { identify, upgrade, type ChildFacts, type JobIdentity } from './job-identity.js';
import {
  ALIASES,
  askAboutJob,
  checkJobName,
  COMPLETE,
  IDENTITY,
  jobLocked,
  keyOfChild,
  keyOfNode,
  keyOfTry,
  loadEntry,
} from './journal-entries.js';
import { Revisions } from './revisions.js';

export interface JobRequest {
  readonly name: string;
  readonly onChange: 'refuse' | 'rerun' | 'keep' | undefined;
}

interface Dependencies {
  readonly codec: Codec;
  readonly warn: (error: DagwrightError) => void;
  readonly signal: AbortSignal | undefined;
}

/** A job's graph, or the child of the expansion with this id. */
interface Subject {
  readonly context: KeyContext;
  readonly inputs: InputValues;
  readonly child?: ChildFacts & { readonly expansion: string };
}

/** An open job's journal in terms of nodes and values. */
export class JobJournal {
  readonly #name: string;
  readonly #onChange: JobRequest['onChange'];
  readonly #journal: Journal;
  readonly #codec: Codec;
  readonly #warn: Dependencies['warn'];
  /** The keys that earlier runs left. */
  readonly #earlier = new Set<string>();
  readonly #revisions = new Revisions();
  /** By its key, the present try of each expansion that has `retries` and has had a child in this run. */
  readonly #tries = new Map<string, number>();
  readonly #writes = new Set<PromiseLike<unknown>>();
  #hasWarned = false;
  #begun = false;
  #closing = false;

  static async open(store: Store, request: JobRequest, uses: Dependencies): Promise<JobJournal> {
    const { name } = request;
    checkJobName(name);
    const opening = Promise.resolve(askAboutJob(name, 'open', () => store.openJob(name)));
    const journal = await unlessAborted(opening, uses.signal);
    if (journal === undefined) throw jobLocked(name);
    return new JobJournal(request, journal, uses);
  }

  private constructor({ name, onChange }: JobRequest, journal: Journal, { codec, warn }: Dependencies) {
    this.#name = name;
    this.#onChange = onChange;
    this.#journal = journal;
    this.#codec = codec;
    this.#warn = warn;
  }

  /** Whether earlier runs have left anything. */
  get isResumed(): boolean {
    return this.#journal.keys.length > 0;
  }

  /** Records what the job is, or deals with how it has changed. */
  *begin(context: KeyContext, inputs: InputValues): Steps<void> {
    for (const key of this.#journal.keys) yield this.#earlier.add(key);
    yield* this.#revisions.read(this.#earlier, (key) => this.#load(key));
    const before = this.isResumed ? yield* this.#identityAt(IDENTITY) : undefined;
    yield* this.#reconcile(IDENTITY, { context, inputs }, before);
    const aliases = context.view.table.ids.aliases();
    if (aliases.size > 0 || this.#earlier.has(ALIASES)) yield this.#write(ALIASES, aliases);
    yield this.#markIncomplete();
    this.#begun = true;
  }

  /** The same for the child of the expansion with this id. */
  *beginChild(expansion: string, context: KeyContext, facts: ChildFacts): Steps<void> {
    const key = keyOfChild(expansion, context.suffix);
    const before = this.#earlier.has(key) && !this.#closing ? yield* this.#identityAt(key) : undefined;
    // It takes the form that it had, since a constant may equal a transient value by chance in only one of the runs.
    const transient = before === undefined ? facts.transient : before.constants && (facts.transient ?? new Set());
    yield* this.#reconcile(key, { context, inputs: [], child: { ...facts, transient, expansion } }, before);
  }

  /** The `suffix` of an expansion's child. A run's first child goes on with the try that an earlier run was at. */
  *suffixBelow(context: KeyContext, node: number, attempt: number): Steps<string> {
    const { view } = context;
    const mayRetry = view.retries(node) > 0;
    if (!mayRetry && !this.isResumed) return context.suffix;
    const suffix = this.#revisedBelow(context, node);
    const key = keyOfTry(view.id(node), suffix);
    const isUnread = this.#earlier.has(key) && !this.#tries.has(key);
    const recorded = isUnread ? ((yield* settled(this.#load(key))).value as number) : 1;
    // An attempt whose `build` threw had no child, and has not used up a try.
    const isNext = attempt > 1 && this.#tries.has(key);
    const number = (this.#tries.get(key) ?? recorded) + Number(isNext);
    if (mayRetry) this.#tries.set(key, number);
    if (isNext) yield this.#write(key, number);
    return number === 1 ? suffix : `${suffix} ${number}`;
  }

  /** JOB_MISMATCH if the expansion, which now has no child, had one in an earlier run, and changes are refused. */
  objectionToValue(context: KeyContext, node: number): DagwrightError | undefined {
    if ((this.#onChange ?? 'refuse') !== 'refuse' || !this.#hasChild(context, node)) return undefined;
    return jobMismatch(this.#name, 'it has no nodes now', context.view.id(node));
  }

  /** Whether an earlier run finished the node. */
  has(context: KeyContext, node: number): boolean {
    return this.#earlier.size > 0 && this.#earlier.has(this.#keyOf(context, node));
  }

  load(context: KeyContext, node: number): Awaitable<{ readonly value: unknown }> {
    return this.#load(this.#keyOf(context, node));
  }

  record(context: KeyContext, node: number, value: unknown): Awaitable<void> {
    try {
      return this.#write(this.#keyOf(context, node), value);
    } catch (error) {
      if (!(error instanceof Unstorable)) throw error;
      throw new DagwrightError(
        'NOT_CLONEABLE',
        `Job ${quote(this.#name)} cannot record node ${quote(context.view.id(node))}, because of ${error.message} in ` +
          'its value. Return plain data, use registerClass(), make the node "transient", or run without "resume".',
      );
    }
  }

  async close(succeeded: boolean): Promise<void> {
    this.#closing = true;
    try {
      await Promise.allSettled(this.#writes);
      if (succeeded && this.#begun) await this.#write(COMPLETE, true);
    } finally {
      await askAboutJob(this.#name, 'close', () => this.#journal.close());
    }
  }

  *#identityAt(key: string): Steps<JobIdentity> {
    return (yield* settled(this.#load(key))).value as JobIdentity;
  }

  #keyOf({ view, suffix }: KeyContext, node: number): string {
    const id = view.id(node);
    return keyOfNode(id, suffix + this.#revisions.suffixOfNode(id));
  }

  #revisedBelow({ view, suffix }: KeyContext, node: number): string {
    return suffix + this.#revisions.suffixBelow(view.id(node));
  }

  /** Whether the node is an expansion that had a child in an earlier run. */
  #hasChild(context: KeyContext, node: number): boolean {
    if (!this.isResumed || !context.view.isExpansion(node)) return false;
    return this.#earlier.has(keyOfChild(context.view.id(node), this.#revisedBelow(context, node)));
  }

  #markIncomplete(): Awaitable<void> {
    return this.#earlier.delete(COMPLETE) ? this.#write(COMPLETE, false) : undefined;
  }

  *#reconcile(key: string, subject: Subject, recorded: JobIdentity | undefined): Steps<void> {
    const { context, inputs, child } = subject;
    const now = yield* identify(this.#name, context, inputs, child);
    if (recorded === undefined) return yield* settled(this.#write(key, now));
    const isOld = recorded.tasks === undefined;
    const before = isOld
      ? upgrade(recorded, yield* identify(this.#name, context, inputs, child, 'exactTerm'), now)
      : recorded;
    const changes = yield* compare(context.view, before, now);
    if (this.#onChange === 'rerun') yield* this.#setAside(context, changes);
    else if (this.#onChange !== 'keep') this.#refuse(subject, changes, now);
    // It keeps the inputs that only earlier runs needed.
    for (const [id, digest] of before.inputs) if (!now.inputs.has(id)) now.inputs.set(id, digest);
    if (isOld || changes.nodes.size > 0 || changes.other !== undefined || now.inputs.size > before.inputs.size)
      yield this.#write(key, now);
  }

  /**
   * Throws JOB_MISMATCH unless all that has changed is code that was mended. Without an `onChange`, that may be the code
   * of a task that has also finished some nodes. Those keep their digests in `now`, so that `rerun` can still find them.
   */
  #refuse({ context, child }: Subject, { nodes, earlierTasks, other }: Changes, now: JobIdentity): void {
    const { view } = context;
    const hasRecord = (node: number): boolean => this.has(context, node) || this.#hasChild(context, node);
    const held = earlierTasks.size === 0 ? undefined : findRecordedWork(view, hasRecord);
    const isHeld = (node: number): boolean => earlierTasks.has(node) && held![node] === 1;
    for (const [node, change] of nodes) {
      if (change === 'function' && !this.has(context, node)) continue;
      if (change === 'task' && (!isHeld(node) || this.#onChange === undefined)) continue;
      throw jobMismatch(this.#name, describeChange(view, node, change), child?.expansion);
    }
    if (other !== undefined) throw jobMismatch(this.#name, other, child?.expansion);
    const kept = [...earlierTasks.keys()].filter(isHeld);
    for (const node of kept) now.tasks![node] = earlierTasks.get(node)!;
    const finished = kept.find((node) => !view.isExpansion(node) || this.has(context, node));
    if (finished === undefined || this.#hasWarned) return;
    this.#hasWarned = true;
    const message =
      `In job ${quote(this.#name)}, ${describeChange(view, finished, 'task')}, and what the old code made is kept. ` +
      'Set "onChange" to "rerun" to run it again, to "keep" to accept that, or to "refuse".';
    this.#warn(new DagwrightError('JOB_MISMATCH', message));
  }

  *#setAside(context: KeyContext, { nodes }: Changes): Steps<void> {
    if (nodes.size === 0) return;
    const { view } = context;
    const stale = findStale(view, nodes);
    const idsOf = (test: (node: number) => boolean): string[] =>
      Array.from(view.order.filter(test), (node) => view.id(node));
    const revision = {
      nodes: idsOf((node) => stale[node] !== 0 && this.has(context, node)),
      // Any other child is compared with what it was, node by node.
      children: idsOf((node) => stale[node] === FOLLOWS_EFFECT && this.#hasChild(context, node)),
    };
    yield this.#markIncomplete();
    if (revision.nodes.length + revision.children.length > 0)
      yield this.#write(this.#revisions.add(revision), revision);
  }

  #load(key: string): Awaitable<{ readonly value: unknown }> {
    return loadEntry(this.#name, this.#journal, this.#codec, key);
  }

  #write(key: string, value: unknown): Awaitable<void> {
    // A run that is cancelled does not wait for its questions to the store, whose answers may come after its end.
    if (this.#closing && key !== COMPLETE) return undefined;
    const entry = this.#codec.encode(key, value);
    const write = askAboutJob(this.#name, 'write to the journal of', () => this.#journal.set(key, entry));
    if (isThenable(write)) {
      const forget = (): boolean => this.#writes.delete(write);
      this.#writes.add(write);
      write.then(forget, forget);
    }
    return write;
  }
}

/** A store may take long to find out whether a job's holder lives. A journal that comes too late is closed. */
function unlessAborted(opening: Promise<Journal | undefined>, signal?: AbortSignal): Promise<Journal | undefined> {
  return new Promise((resolve, reject) => {
    const abort = (): void => {
      reject(signal!.reason as Error);
      opening.then((journal) => journal?.close()).catch(() => {});
    };
    if (signal?.aborted === true) return abort();
    signal?.addEventListener('abort', abort);
    opening.then((journal) => {
      signal?.removeEventListener('abort', abort);
      resolve(journal);
    }, reject);
  });
}
