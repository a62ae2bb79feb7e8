// A process that submits the jobs which it is sent, and says so after each. The soak kills it on the way.
import { jobQueue } from 'dagwright/jobs';
import { jobOf } from './job-tasks.js';

process.once('disconnect', () => process.exit());
process.once('message', async ({ target, specs }) => {
  const queue = jobQueue(target);
  for (const { name, graph } of specs.map(jobOf)) {
    await queue.submit(name, graph);
    process.send(name);
  }
});
