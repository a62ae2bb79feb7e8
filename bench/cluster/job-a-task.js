// The peer: one BullMQ job for each task. Run as a program, this file is one of its worker processes.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { FlowProducer, Queue, QueueEvents, Worker } from 'bullmq';
import { mix } from './tasks.js';

const PROGRAM = fileURLToPath(import.meta.url);
const QUEUE = 'tasks';
const CONCURRENCY = 64;
const opts = { removeOnComplete: true };

/** Each way to run takes a shape: for each node, the earlier nodes that are its arguments. It gives the last value. */
export async function startJobATask(url, processes) {
  const options = { connection: { url } };
  const children = Array.from({ length: processes }, () => fork(PROGRAM, [url], { execArgv: [] }));
  const [queue, events, flows] = [
    new Queue(QUEUE, options),
    new QueueEvents(QUEUE, options),
    new FlowProducer(options),
  ];
  await Promise.all([events.waitUntilReady(), ...children.map((child) => once(child, 'message'))]);
  events.setMaxListeners(0);
  let runs = 0;

  /** Calls `done` for each job of a new run that completes, until it gives a value. */
  function follow(done) {
    const run = `run${runs++}-`;
    const ended = new Promise((resolve) => {
      events.on('completed', function listener({ jobId, returnvalue }) {
        const last = jobId.startsWith(run) ? done(Number(jobId.slice(run.length)), returnvalue) : undefined;
        if (last === undefined) return;
        events.off('completed', listener);
        resolve(last);
      });
    });
    return { ended, optionsOf: (node) => ({ ...opts, jobId: run + node }) };
  }

  return {
    /** Adds the jobs that are ready, in bulk, as their arguments come in. */
    byHand(shape) {
      const users = shape.map(() => []);
      shape.forEach((args, node) => args.forEach((arg) => users[arg].push(node)));
      const missing = shape.map((args) => args.length);
      const values = [];
      const ready = [];
      const jobOf = (node) => ({ name: 'empty', data: shape[node].map((arg) => values[arg]), opts: optionsOf(node) });
      const start = (node) => ready.push(node) === 1 && setImmediate(() => queue.addBulk(ready.splice(0).map(jobOf)));
      const { ended, optionsOf } = follow((node, value) => {
        values[node] = value;
        for (const user of users[node]) if (--missing[user] === 0) start(user);
        return values[shape.length - 1];
      });
      shape.forEach((args, node) => args.length === 0 && start(node));
      return ended;
    },
    /** One job with no arguments, and its value. */
    one() {
      const jobId = `one-${runs++}`;
      const ended = once(events, `completed:${jobId}`);
      return queue.add('empty', [], { ...opts, jobId }).then(async () => (await ended)[0].returnvalue);
    },
    /** For trees alone. */
    async asFlow(shape) {
      const { ended, optionsOf } = follow((node, value) => (node === shape.length - 1 ? value : undefined));
      const flowOf = (node) => ({
        name: shape[node].length === 0 ? 'empty' : 'parent',
        queueName: QUEUE,
        data: [],
        opts: optionsOf(node),
        children: shape[node].map(flowOf),
      });
      await flows.add(flowOf(shape.length - 1));
      return ended;
    },
    async close() {
      for (const child of children) child.kill();
      await Promise.all([queue.close(), events.close(), flows.close()]);
    },
  };
}

async function perform(job) {
  if (job.name !== 'parent') return mix(...job.data);
  const children = Object.entries(await job.getChildrenValues());
  const nodeOf = ([key]) => Number(key.split('-').at(-1));
  return mix(...children.sort((a, b) => nodeOf(a) - nodeOf(b)).map(([, value]) => value));
}

if (process.argv[1] === PROGRAM) {
  process.once('disconnect', () => process.exit());
  await new Worker(QUEUE, perform, { connection: { url: process.argv[2] }, concurrency: CONCURRENCY }).waitUntilReady();
  process.send('ready');
}
