import { DagwrightError } from '../../../base/dagwright-error.js';
import { quote } from '../../../base/describe.js';
import { suggest } from '../../../base/suggest.js';
import type { Node } from '../../../base/node.js';
import type { JournalReader, Store } from '../../../plugins/store.js';
import { loadCodec, type Codec } from '../encoding/codec.js';
import { perform } from '../steps.js';
import { storeFailure } from '../store-failure.js';
import {
  ALIASES,
  askAboutJob,
  checkJobName,
  COMPLETE,
  idInKey,
  isKeyOfNode,
  jobLocked,
  loadEntry,
} from './journal-entries.js';
import { Revisions, triesIn } from './revisions.js';

/** A job, as `engine.jobs()` lists it. */
export interface JobSummary {
  readonly name: string;
  /** Whether its last run succeeded. */
  readonly complete: boolean;
  /** Why its journal cannot be read, if that is so. */
  readonly error?: DagwrightError;
}

/** What a job had recorded when it was read. */
export interface StoredJob {
  readonly name: string;
  /** Whether its last run succeeded. */
  readonly complete: boolean;
  /** The ids of its finished nodes. */
  readonly nodes: readonly string[];
  has(node: Node | string): boolean;
  /** Loads a finished node's value. Rejects with NO_VALUE for any other node. */
  get<Value = unknown>(node: Node<Value> | string): Promise<Value>;
}

/** Rejects with UNKNOWN_JOB if the store has no such job. */
export async function readJob(store: Store, name: string): Promise<StoredJob> {
  checkJobName(name);
  const codec = await loadCodec();
  const journal = await askAboutJob(name, 'read', () => store.readJob(name));
  if (journal === undefined) {
    throw new DagwrightError(
      'UNKNOWN_JOB',
      `The store has no job ${quote(name)}. Use the name that "resume" was given.`,
    );
  }
  const load = async (key: string): Promise<unknown> => (await loadEntry(name, journal, codec, key)).value;
  const keys = new Set(journal.keys);
  const revisions = await perform(new Revisions().read(keys, (key) => loadEntry(name, journal, codec, key)));
  // By id, the key of its latest try.
  const finished = new Map<string, string>();
  for (const key of journal.keys.filter((each) => isKeyOfNode(each) && !revisions.isSetAside(each))) {
    const known = finished.get(idInKey(key));
    if (known === undefined || triesIn(key).localeCompare(triesIn(known), 'en', { numeric: true }) > 0)
      finished.set(idInKey(key), key);
  }
  for (const [id, standIn] of keys.has(ALIASES) ? ((await load(ALIASES)) as Map<string, string>) : [])
    if (finished.has(standIn)) finished.set(id, finished.get(standIn)!);
  const nodes = [...finished.keys()];
  return {
    name,
    complete: await isComplete(name, journal, codec),
    nodes,
    has: (node) => finished.has(String(node)),
    async get<Value>(node: Node<Value> | string) {
      const id = String(node);
      if (finished.has(id)) return (await load(finished.get(id)!)) as Value;
      const remedy = suggest(id, nodes) || ' Resume the job with that node among its outputs.';
      throw new DagwrightError('NO_VALUE', `Job ${quote(name)} has recorded no value for node ${quote(id)}.${remedy}`);
    },
  };
}

/** In the order of their names. */
export async function listJobs(store: Store): Promise<JobSummary[]> {
  if (store.listJobs === undefined) {
    throw new DagwrightError('UNSUPPORTED', 'engine.jobs() needs a store that can list its jobs. Give it "listJobs".');
  }
  const codec = await loadCodec();
  const names = await (async () => store.listJobs!())().catch((cause: unknown) => {
    throw storeFailure('list its jobs', cause);
  });
  const jobs: JobSummary[] = [];
  for (const name of names.toSorted()) {
    try {
      const journal = await askAboutJob(name, 'read', () => store.readJob(name));
      if (journal !== undefined) jobs.push({ name, complete: await isComplete(name, journal, codec) });
    } catch (error) {
      // One damaged journal must not hide the others, nor its own name.
      if (!(error instanceof DagwrightError) || error.code === 'UNREACHABLE') throw error;
      jobs.push({ name, complete: false, error });
    }
  }
  return jobs;
}

async function isComplete(name: string, journal: JournalReader, codec: Codec): Promise<boolean> {
  return journal.keys.includes(COMPLETE) && (await loadEntry(name, journal, codec, COMPLETE)).value === true;
}

/** Rejects with JOB_LOCKED while the job runs. Does nothing if there is no such job. */
export async function deleteJob(store: Store, name: string): Promise<void> {
  checkJobName(name);
  if (!(await askAboutJob(name, 'delete', () => store.deleteJob(name)))) throw jobLocked(name);
}
