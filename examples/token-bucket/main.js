// Two tenants send messages on threads. One empties its bucket, and must wait for tokens.
import { createEngine } from 'dagwright';
import { threads } from 'dagwright/transports';
import { send } from './tasks.js';
import { tokenBucket } from './token-bucket.js';

const engine = createEngine({
  tracker: tokenBucket({ burst: 5, every: 50 }),
  transports: [threads({ tasks: new URL('./tasks.js', import.meta.url), size: 2 })],
});
await engine.ready();

const start = performance.now();
async function sendAll(tenant, count) {
  await engine.each(send, Array(count).fill('hello'), { tenant });
  console.log(`${tenant} sent ${count} messages in ${Math.round(performance.now() - start)} ms.`);
}
await Promise.all([sendAll('acme', 15), sendAll('globex', 5)]);
await engine.close();
