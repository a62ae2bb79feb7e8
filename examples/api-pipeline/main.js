// `npm run example -- api-pipeline`: an export from a paged, rate-limited API, which survives Ctrl-C and a crash.
import { createEngine } from 'dagwright';
import { fileStore } from 'dagwright/stores';
import { runCommand } from '../command.js';
import { clientOf } from './client.js';
import { startMockApi } from './mock-api.js';
import { readOptions, USAGE } from './options.js';
import { pipelineGraph } from './pipeline.js';

async function main({ state, job, api }) {
  const stop = new AbortController();
  // Not `once`: npm passes a Ctrl-C on, so it can come twice, and the second must not cut the release short.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stop.abort());
  const mock = api === undefined ? await startMockApi() : undefined;
  const engine = createEngine({ store: fileStore(state) });
  engine.on('node:retry', ({ error, delay }) => console.error(`Again in ${delay} ms: ${error.message}`));
  console.error(`To resume: --state ${JSON.stringify(state)} --job ${JSON.stringify(job)}`);
  try {
    const { graph, orders } = pipelineGraph(clientOf(api ?? mock.url, job));
    const records = (await engine.run(graph, { resume: job, signal: stop.signal, outputs: [orders] })).get(orders);
    for (const record of records) console.log(JSON.stringify(record));
    console.error(`Orders: ${records.length}. Missing: ${records.filter(({ missing }) => missing).length}.`);
  } catch (error) {
    console.error(error.message);
    process.exitCode = error.code === 'ABORTED' ? 130 : 1;
  } finally {
    await engine.close();
    await mock?.close();
  }
}

await runCommand({ readOptions, usage: USAGE, main });
