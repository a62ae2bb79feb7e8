// With a port, serves until SIGINT, SIGTERM or SIGHUP. With none, answers a request and a job of its own, and stops.
import { setTimeout } from 'node:timers/promises';
import { createContainer } from './container.js';
import { startService } from './service.js';

const [port] = process.argv.slice(2);
if (port !== undefined && !(/^\d+$/.test(port) && port < 65_536)) {
  console.error('Usage: npm run example -- service [PORT]');
  process.exit(2);
}
const service = await startService(createContainer(), Number(port ?? 0));

if (port === undefined) {
  const response = await fetch(service.url, {
    method: 'POST',
    body: 'the cat saw the other cat, and the dog saw none',
  });
  console.log(response.status, await response.json());

  const headers = { 'x-tenant': 'acme' };
  const submitted = await fetch(new URL('/jobs', service.url), { method: 'POST', headers, body: 'to be or not to be' });
  const poll = async () => (await fetch(new URL(submitted.headers.get('location'), service.url), { headers })).json();
  let report;
  while ((report = await poll()).state === 'running') await setTimeout(10);
  console.log(submitted.status, report);
  await service.stop();
} else {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => void service.stop());
  console.log(`ready: curl --data-binary @README.md ${service.url}`);
}
