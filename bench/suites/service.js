// examples/service under 200 clients, which run in another process. `--seconds N` shortens the minute.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { fileURLToPath } from 'node:url';
import { parseArgs, promisify } from 'node:util';
import { tokens } from 'dagwright';
import { memoryTracker } from 'dagwright/trackers';
import { Archive, createContainer, RESOURCES, SharedEngine } from '../../examples/service/container.js';
import { startService } from '../../examples/service/service.js';
import { figure, printTable } from '../measure.js';

const CLIENTS = 200;
const SAMPLES = 6;
const { seconds } = parseArgs({ options: { seconds: { type: 'string', default: '60' } }, strict: false }).values;

const held = {};
const peaks = {};
function hold(cost, sign) {
  for (const [resource, amount] of Object.entries(cost)) {
    held[resource] = (held[resource] ?? 0) + sign * amount;
    peaks[resource] = Math.max(peaks[resource] ?? 0, held[resource]);
  }
}

// Claims are added up outside the tracker, and the archive counts the writes that really overlap.
const container = createContainer();
const tracker = memoryTracker();
const costs = new WeakMap();
container.register(tokens.ResourceTracker, {
  useValue: {
    ...Object.fromEntries(
      ['register', 'unregister', 'capacity', 'available'].map((name) => [name, tracker[name].bind(tracker)]),
    ),
    reusableClaims: true,
    request(machine, cost) {
      const claim = tracker.request(machine, cost);
      if (claim !== undefined) hold(costs.set(claim, cost).get(claim), 1);
      return claim;
    },
    release(claim) {
      hold(costs.get(claim), -1);
      tracker.release(claim);
    },
  },
});
const archive = container.resolve(Archive);
container.register(Archive, {
  useValue: {
    put(...args) {
      hold({ writes: 1 }, 1);
      return archive.put(...args).finally(() => hold({ writes: 1 }, -1));
    },
  },
});

const service = await startService(container);
const delay = monitorEventLoopDelay({ resolution: 1 });
const heaps = [];
const sampleHeap = () => {
  globalThis.gc();
  heaps.push(process.memoryUsage().heapUsed / 2 ** 20);
};
const sampler = setInterval(sampleHeap, (seconds * 1000) / SAMPLES - 50);
delay.enable();
const script = fileURLToPath(new URL('../service-clients.js', import.meta.url));
const { stdout } = await promisify(execFile)(process.execPath, [script, service.url, CLIENTS, seconds]);
delay.disable();
clearInterval(sampler);
await service.stop();

const { answered, refused, left, median, p99 } = JSON.parse(stdout);
const limits = { ...RESOURCES, writes: RESOURCES.connections };
for (const [resource, limit] of Object.entries(limits))
  assert.ok(peaks[resource] <= limit && held[resource] === 0, resource);
assert.deepEqual(container.resolve(SharedEngine).status(), []);

const rows = [
  ['answers a second', figure(answered / seconds)],
  ['answered, refused, left early', [answered, refused, left].map((count) => count.toLocaleString('en')).join('; ')],
  ['latency: median, 99th percentile', `${figure(median)} ms, ${figure(p99)} ms`],
  [
    'most held at once',
    Object.entries(limits)
      .map(([name, limit]) => `${name} ${peaks[name]} of ${limit}`)
      .join(', '),
  ],
  [`heap, every ${figure(seconds / SAMPLES)} s`, `${heaps.map(figure).join(', ')} MiB`],
  ['event-loop delay, 99th percentile', `${figure(delay.percentile(99) / 1e6)} ms`],
];
printTable(
  `${CLIENTS} clients for ${seconds} s`,
  rows.map(([what, measured]) => ({ what, measured })),
);
