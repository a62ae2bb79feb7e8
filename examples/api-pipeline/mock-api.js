// Stands where a real service would: orders in pages, their parcels, a rate limit, and a lock that reading needs.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';

const ORDERS = 30;
const PAGE_SIZE = 8;
/** The first request for every so many paths is turned away. */
const PATHS_FOR_EACH_429 = 9;

/** Every seventh order has been deleted but is still listed, and every fifth has lost its first parcel. */
function makeResources() {
  const resources = new Map();
  const ids = Array.from({ length: ORDERS }, (_, index) => index + 1);
  for (let first = 0; first < ORDERS; first += PAGE_SIZE) {
    const end = first + PAGE_SIZE;
    const orders = ids.slice(first, end).map((id) => `/orders/${id}`);
    resources.set(first ? `/orders?after=${first}` : '/orders', {
      orders,
      next: end < ORDERS ? `/orders?after=${end}` : null,
    });
  }
  for (const id of ids.filter((each) => each % 7 !== 0)) {
    const parcels = Array.from({ length: id % 3 }, (_, index) => `/parcels/${id}-${index + 1}`);
    resources.set(`/orders/${id}`, { cents: 100 * id, parcels });
    for (const path of parcels.slice(id % 5 === 0 ? 1 : 0)) resources.set(path, { grams: 10 * id });
  }
  return resources;
}

/**
 * `intercept(request)` is awaited before each answer, and may give a status to answer with instead. `retryAfter` is in
 * seconds, and `lease` in milliseconds since the holder's last request.
 */
export async function startMockApi({ intercept, retryAfter = 1, lease = 60_000 } = {}) {
  const resources = makeResources();
  const limited = new Set([...resources.keys()].filter((_, index) => index % PATHS_FOR_EACH_429 === 1));
  let lock;
  const holder = () => (lock !== undefined && performance.now() < lock.until ? lock.owner : undefined);

  function answer({ method, path, owner, token }) {
    if (path === '/lock' && method === 'PUT') {
      if ((holder() ?? owner) !== owner)
        return [409, { message: `The job "${decodeURIComponent(holder())}" holds the lock.` }];
      // Its owner may take it again. The new token shuts out whatever is left of the run before.
      lock = { owner, token: randomUUID(), until: performance.now() + lease };
      return [200, { token: lock.token }];
    }
    if (path === '/lock' && method === 'DELETE') {
      if (holder() === owner) lock = undefined;
      return [200];
    }
    if (holder() === undefined || token !== lock.token) return [403, { message: 'Take the lock first.' }];
    lock.until = performance.now() + lease;
    if (limited.delete(path)) return [429];
    return resources.has(path) ? [200, resources.get(path)] : [404];
  }

  const requests = [];
  const server = createServer(async ({ method, url, headers }, response) => {
    const request = { method, path: url, owner: headers['x-job'], token: headers['x-lock'], node: headers['x-node'] };
    requests.push(request);
    const forced = await intercept?.(request);
    const [status, body = {}] = forced === undefined ? answer(request) : [forced];
    request.status = status;
    response.writeHead(status, {
      'content-type': 'application/json',
      ...(status === 429 && { 'retry-after': retryAfter }),
    });
    response.end(JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    requests,
    holder,
    close: () => new Promise((resolve) => server.close(resolve).closeAllConnections()),
  };
}
