// npm run soak -- [--transport tcp|bullmq|sentinel|jobs] [--runs 200] [--seed 1]
import { parseArgs } from 'node:util';
import { hasRedis } from '../redis-server.js';
import { soakJobs } from './jobs.js';
import { soak } from './soak.js';

const text = { type: 'string' };
const { values } = parseArgs({ options: { transport: text, runs: text, seed: text } });
const [runs, seed] = [Number(values.runs ?? 200), Number(values.seed ?? 1)];
const transports = ['tcp', 'bullmq', 'sentinel', 'jobs'].filter((name) => name === (values.transport ?? name));
if (transports.length === 0 || !(runs >= 1) || !Number.isInteger(seed)) {
  console.error('Usage: npm run soak -- [--transport tcp|bullmq|sentinel|jobs] [--runs COUNT] [--seed FIRST]');
  process.exit(2);
}

for (const transport of transports) {
  if (transport !== 'tcp' && !hasRedis('the soak of bullmq()')) continue;
  const onRun = (run) => console.log(`${transport} ${run.seed}: ${run.outcome} after ${run.faults.join(', ')}`);
  console.log(
    transport,
    JSON.stringify(await (transport === 'jobs' ? soakJobs : soak)({ transport, runs, seed, onRun })),
  );
}
