// Summarises texts. Each is a run of one graph on one engine, for the tenant that the header `x-tenant` names.
//
//   POST /summary     answers with the summary
//   POST /jobs        answers at once, with the `location` of a job
//   GET /jobs/ID      its progress, or how it ended
//   DELETE /jobs/ID   cancels it
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Graph } from 'dagwright';
import { Archive, SharedEngine } from './container.js';
import { Jobs } from './jobs.js';
import { commonWords, compress, digest } from './tasks.js';

const LARGEST_BODY = 1 << 20;
const STATUS_OF_CODE = { OVERLOADED: 503, CLOSED: 503, ABORTED: 503 };

function summaryGraph(archive) {
  const graph = new Graph();
  const text = graph.input('text');
  const id = graph.add(digest, [text]);
  // A plain function runs in the calling thread, so it can use what the container holds.
  async function save(key, bytes) {
    await archive.put(key, bytes, this.signal);
    return bytes.length;
  }
  const storedBytes = graph.add(save, [id, graph.add(compress, [text])], {
    cost: { connections: 1, puts: 1 },
    timeout: 5000,
  });
  const words = graph.add(commonWords, [text, 3]);
  return { graph, summary: graph.add((parts) => parts, [{ id, storedBytes, words }]) };
}

/** Undefined if it is too large. The rest is read and dropped, so that the client gets its answer. */
async function readBody(request) {
  const chunks = [];
  let bytes = 0;
  for await (const chunk of request) if ((bytes += chunk.length) <= LARGEST_BODY) chunks.push(chunk);
  return bytes > LARGEST_BODY ? undefined : Buffer.concat(chunks).toString();
}

export async function startService(container, port = 0, { keptJobs = 256 } = {}) {
  const engine = container.resolve(SharedEngine);
  const { graph, summary } = summaryGraph(container.resolve(Archive));
  const jobs = new Jobs(keptJobs);
  await engine.ready();

  async function route(request, signal) {
    const { method, url } = request;
    // A real service takes the tenant from credentials that it has checked.
    const tenant = request.headers['x-tenant'] || undefined;
    if (url.startsWith('/jobs/') && (method === 'GET' || method === 'DELETE')) {
      const id = url.slice('/jobs/'.length);
      if (method === 'DELETE') await jobs.cancel(tenant, id);
      const report = jobs.report(tenant, id);
      return report ? [200, report] : [404, { error: 'There is no such job, or it ended long ago.' }];
    }
    if (method !== 'POST' || (url !== '/summary' && url !== '/jobs')) {
      return [404, { error: 'POST a text to /summary or /jobs.' }];
    }
    const text = await readBody(request);
    if (text === undefined) return [413, { error: `A text may have ${LARGEST_BODY} bytes at most.` }];
    const options = { inputs: { text }, tenant };
    if (url === '/summary') return [200, (await engine.run(graph, { ...options, signal })).get(summary)];
    // A job outlives its request, so it does not get the request's signal.
    const id = jobs.add(tenant, engine.start(graph, options), summary);
    return [202, { id }, { location: `/jobs/${id}` }];
  }

  async function answer(request, signal) {
    try {
      return await route(request, signal);
    } catch (error) {
      const status = STATUS_OF_CODE[error.code] ?? 500;
      if (status === 500 && !request.errored) console.error(error);
      return [status, { error: error.code }];
    }
  }

  const server = createServer(async (request, response) => {
    const client = new AbortController();
    response.once('close', () => response.writableEnded || client.abort(new Error('the client left')));
    const [status, body, headers] = await answer(request, client.signal);
    if (status === 503) response.setHeader('retry-after', '1');
    if (!server.listening) response.setHeader('connection', 'close');
    response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${server.address().port}/summary`,
    /** Takes no more connections, and gives the requests and jobs under way `drain` milliseconds before it cancels them. */
    async stop(drain = 10_000) {
      const closed = new Promise((resolve) => server.close(resolve));
      await engine.close({ drain });
      // By now every run has its answer. A client that is still sending must not hold up the exit.
      const timer = setTimeout(() => server.closeAllConnections(), 1000);
      await closed;
      clearTimeout(timer);
    },
  };
}
