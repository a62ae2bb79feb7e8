import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import { suggest } from '../../base/suggest.js';
import type { Node } from '../../base/node.js';
import type { Store } from '../../plugins/store.js';
import { loadCodec } from './encoding/codec.js';
import { askAboutJob, checkJobName, COMPLETE, idInKey, isKeyOfNode, jobLocked, loadEntry } from './journal-entries.js';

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
  // By id, the key of its latest try.
  const finished = new Map<string, string>();
  for (const key of journal.keys.filter(isKeyOfNode)) {
    const known = finished.get(idInKey(key));
    if (known === undefined || key.localeCompare(known, 'en', { numeric: true }) > 0) finished.set(idInKey(key), key);
  }
  const nodes = [...finished.keys()];
  return {
    name,
    complete: journal.keys.includes(COMPLETE) && (await load(COMPLETE)) === true,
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

/** Rejects with JOB_LOCKED while the job runs. Does nothing if there is no such job. */
export async function deleteJob(store: Store, name: string): Promise<void> {
  checkJobName(name);
  if (!(await askAboutJob(name, 'delete', () => store.deleteJob(name)))) throw jobLocked(name);
}
