// POST a text, and get its summary. Every request is a run of one graph on one engine.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Graph } from 'dagwright';
import { Archive, SharedEngine } from './container.js';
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
  const storedBytes = graph.add(save, [id, graph.add(compress, [text])], { cost: { connections: 1 }, timeout: 5000 });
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

export async function startService(container, port = 0) {
  const engine = container.resolve(SharedEngine);
  const { graph, summary } = summaryGraph(container.resolve(Archive));
  await engine.ready();

  async function answer(request, signal) {
    if (request.method !== 'POST' || request.url !== '/summary') return [404, { error: 'POST a text to /summary.' }];
    try {
      const text = await readBody(request);
      if (text === undefined) return [413, { error: `A text may have ${LARGEST_BODY} bytes at most.` }];
      return [200, (await engine.run(graph, { inputs: { text }, signal })).get(summary)];
    } catch (error) {
      const status = STATUS_OF_CODE[error.code] ?? 500;
      if (status === 500 && !request.errored) console.error(error);
      return [status, { error: error.code }];
    }
  }

  const server = createServer(async (request, response) => {
    const client = new AbortController();
    response.once('close', () => response.writableEnded || client.abort(new Error('the client left')));
    const [status, body] = await answer(request, client.signal);
    if (status === 503) response.setHeader('retry-after', '1');
    if (!server.listening) response.setHeader('connection', 'close');
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${server.address().port}/summary`,
    /** Takes no more connections, and gives the requests under way `drain` milliseconds before it cancels them. */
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
