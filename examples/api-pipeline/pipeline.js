import { expansion, Graph } from 'dagwright';
import { tasksOf } from './tasks.js';

/** Only a 404 means that there is no such record. Anything else must not pass for a result. */
const orMissing = (path) => (error) => {
  if (error.status !== 404) throw error;
  return { path, missing: true };
};

/** The whole export: the lock, the pages, each order, each parcel and the release. */
export function pipelineGraph(call) {
  const { takeLock, releaseLock, get } = tasksOf(call);
  const addRecord = (graph, path, token) => graph.add(get, [path, token], { fallback: orMissing(path) });

  const pages = expansion({
    name: 'pages',
    build(child, { orders, next }, before, token) {
      const paths = [...before, ...orders];
      return next === null ? paths : child.add(pages, [child.add(get, [next, token]), paths, token]);
    },
  });

  const withParcels = expansion({
    name: 'withParcels',
    build: (child, record, token) =>
      record.missing ? record : { ...record, parcels: record.parcels.map((path) => addRecord(child, path, token)) },
  });

  const order = expansion({
    name: 'order',
    build: (child, path, token) => child.add(withParcels, [addRecord(child, path, token), token]),
  });

  const graph = new Graph();
  // A recorded token would be stale, so a resumed job takes the lock again.
  const token = graph.add(takeLock, [], { id: 'lock', transient: true });
  const paths = graph.add(pages, [graph.add(get, ['/orders', token], { id: 'first page' }), [], token], {
    id: 'pages',
  });
  const orders = graph.each(order, paths, { id: 'orders', with: [token] });
  // By the job's name, not by the token: the lock is then released even if the answer that granted it never arrived.
  graph.add(releaseLock, [], { id: 'release', after: [token, orders], always: true });
  return { graph, orders };
}
