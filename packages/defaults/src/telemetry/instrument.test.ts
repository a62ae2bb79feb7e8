import { setTimeout as sleep } from 'node:timers/promises';
import { context, metrics, SpanStatusCode, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import {
  AlwaysOffSampler,
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { createEngine, Graph, instrument, task, type EngineOptions } from 'dagwright';
import { memoryStore } from 'dagwright/stores';
import { threads } from 'dagwright/transports';
import { expect, onTestFinished, test } from 'vitest';
import { increment } from './fixtures/tasks.js';

class Reader extends MetricReader {
  protected async onShutdown() {}
  protected async onForceFlush() {}
}

async function setUp(
  options: EngineOptions = {},
  { maxSpans = 500, sampler = undefined as AlwaysOffSampler | undefined } = {},
) {
  const exporter = new InMemorySpanExporter();
  const reader = new Reader();
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  const spanProcessors = [new SimpleSpanProcessor(exporter)];
  trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors, ...(sampler && { sampler }) }));
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  const engine = createEngine({ backoff: 0, ...options });
  const errors: unknown[] = [];
  engine.on('error', (error) => errors.push(error));
  onTestFinished(async () => {
    await engine.close();
    for (const api of [context, trace, metrics]) api.disable();
    expect(errors).toEqual([]);
  });
  return {
    engine,
    stop: await instrument(engine, { maxSpans, name: 'web' }),
    spans: (name?: string) => exporter.getFinishedSpans().filter((span) => (name ?? span.name) === span.name),
    /** A metric's values (for a histogram, counts), each under the values of its attributes. */
    metric: async (name: string) => {
      const all = (await reader.collect()).resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics);
      const points: any[] = all.find(({ descriptor }) => descriptor.name === `dagwright.${name}`)?.dataPoints ?? [];
      return Object.fromEntries(
        points.map(({ attributes, value }) => [Object.values(attributes).join(' '), value.count ?? value]),
      );
    },
  };
}

function chain(length: number) {
  const graph = new Graph();
  let node = graph.add(increment, [graph.input<number>('x')]);
  while (graph.size <= length) node = graph.add(increment, [node]);
  return graph;
}

const milliseconds = ([seconds, nanoseconds]: [number, number]) => seconds * 1e3 + nanoseconds / 1e6;

test.for([0, 2])(
  "each run's span is a child of its caller's, and the parent of its nodes' (%i threads)",
  async (size) => {
    const tasks = new URL('fixtures/tasks.js', import.meta.url);
    const { engine, spans } = await setUp({ transports: size === 0 ? [] : [threads({ tasks, size })] });
    const request = (length: number) =>
      trace.getTracer('test').startActiveSpan('request', async (span) => {
        await engine.run(chain(length), { inputs: { x: 0 } });
        return span.spanContext().spanId;
      });
    const childrenOf = (id: string) => spans().filter((span) => span.parentSpanContext?.spanId === id);
    const requests = await Promise.all([3, 5, 40].map(request));
    const runs = requests.flatMap(childrenOf);
    expect(runs.map(({ name }) => name)).toEqual(Array(3).fill('dagwright run'));
    expect(runs.map((run) => childrenOf(run.spanContext().spanId).length)).toEqual([3, 5, 40]);
    for (const run of runs) {
      for (const span of childrenOf(run.spanContext().spanId)) {
        expect(span.attributes['dagwright.worker'] === 'main').toBe(size === 0);
        expect(milliseconds(span.startTime)).toBeGreaterThanOrEqual(milliseconds(run.startTime) - 0.01);
        expect(milliseconds(span.endTime)).toBeLessThanOrEqual(milliseconds(run.endTime) + 0.01);
      }
    }
  },
);

test('each try has a span, with its duration and its error', async () => {
  const { engine, spans, metric } = await setUp();
  const flaky = task({
    name: 'flaky',
    retries: 1,
    async run() {
      if (this.attempt === 1) throw Object.assign(new Error('reset'), { code: 'ECONNRESET' });
      await sleep(20);
    },
  });
  const graph = new Graph();
  const first = graph.add(flaky, [], { id: 'first' });
  const doomed = graph.add(task({ name: 'doomed', run: () => Promise.reject<number>(null) }), [first]);
  graph.add(increment, [doomed]);
  await expect(engine.run(graph)).rejects.toMatchObject({ code: 'RUN_FAILED' });

  expect(
    spans().map(({ name, attributes, status }) => [
      name,
      attributes['dagwright.attempt'],
      attributes['error.type'],
      status.code,
    ]),
  ).toEqual([
    ['flaky', 1, 'ECONNRESET', SpanStatusCode.ERROR],
    ['flaky', 2, undefined, SpanStatusCode.UNSET],
    ['doomed', 1, '_OTHER', SpanStatusCode.ERROR],
    ['dagwright run', undefined, 'RUN_FAILED', SpanStatusCode.ERROR],
  ]);
  expect(spans()[0].events[0].attributes).toMatchObject({ 'exception.message': 'reset' });
  expect(milliseconds(spans()[1].duration)).toBeGreaterThan(15);
  expect(await metric('nodes')).toEqual({ 'flaky done': 1, 'doomed failed': 1, 'increment skipped': 1 });
  expect(await metric('attempt.duration')).toEqual({
    'flaky failed ECONNRESET': 1,
    'flaky done': 1,
    'doomed failed _OTHER': 1,
  });
  expect(await metric('run.duration')).toEqual({ RUN_FAILED: 1 });
});

test('gauges show what is running, and a cancelled run ends its spans', async () => {
  const { engine, spans, metric } = await setUp({ resources: { cpu: 4, memory: 100 } });
  const controller = new AbortController();
  const graph = new Graph();
  const wait = task({
    name: 'wait',
    cost: { cpu: 3 },
    run() {
      return sleep(60_000, undefined, { signal: this.signal });
    },
  });
  graph.add(wait, []);
  const started = new Promise((resolve) => engine.once('node:start', resolve));
  const run = engine.run(graph, { signal: controller.signal });
  await started;
  expect(await metric('resource.usage')).toEqual({ 'web local cpu': 3, 'web local memory': 0 });
  expect(await metric('resource.limit')).toEqual({ 'web local cpu': 4, 'web local memory': 100 });
  expect(await metric('run.active')).toEqual({ '': 1 });
  controller.abort();
  await expect(run).rejects.toMatchObject({ code: 'ABORTED' });
  expect(spans('wait')[0].attributes['dagwright.outcome']).toBe('cancelled');
  expect([await metric('run.active'), await metric('run.duration')]).toEqual([{ '': 0 }, { ABORTED: 1 }]);
});

test('a large run keeps few spans, but its failure and all its metrics', async () => {
  const { engine, spans, metric } = await setUp({}, { maxSpans: 10 });
  const graph = new Graph();
  const all = Array.from({ length: 100 }, (_, i) => graph.add(increment, [i]));
  graph.add(task({ name: 'doomed', run: () => Promise.reject(new Error('no')) }), [all]);
  await expect(engine.run(graph)).rejects.toMatchObject({ code: 'RUN_FAILED' });
  expect([spans('increment').length, spans('doomed').length]).toEqual([10, 1]);
  expect(spans('dagwright run')[0].attributes['dagwright.run.dropped_spans']).toBe(90);
  expect(await metric('nodes')).toEqual({ 'increment done': 100, 'doomed failed': 1 });
});

test('a run that is not sampled has metrics and no spans', async () => {
  const { engine, spans, metric } = await setUp({ store: memoryStore() }, { sampler: new AlwaysOffSampler() });
  for (let run = 0; run < 2; run++) await engine.run(chain(1), { inputs: { x: 0 } });
  expect([spans(), await metric('nodes')]).toEqual([[], { 'increment done': 1, 'increment reused': 1 }]);
});

test("a stream is one run under its caller's span, and its spans name their items", async () => {
  const { engine, spans } = await setUp();
  await trace.getTracer('test').startActiveSpan('request', async (span) => {
    for await (const item of engine.stream(chain(1), [{ x: 1 }, { x: 2 }])) expect(item.ok).toBe(true);
    expect(spans('dagwright run').map((run) => run.parentSpanContext?.spanId)).toEqual([span.spanContext().spanId]);
  });
  expect(spans('increment').map(({ attributes }) => attributes['dagwright.item'])).toEqual([0, 1]);
});

test('once stopped it reports nothing, and leaves no listener', async () => {
  const { engine, spans, stop, metric } = await setUp();
  stop();
  await engine.run(chain(1), { inputs: { x: 0 } });
  expect([spans(), await metric('nodes'), engine.eventNames()]).toEqual([[], {}, ['error']]);
  await expect(instrument({} as never)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
});

/** Each span of a node as `parent > node outcome`. */
function lineage(spans: ReturnType<InMemorySpanExporter['getFinishedSpans']>) {
  const names = new Map(spans.map((span) => [span.spanContext().spanId, span.attributes['dagwright.node'] ?? 'run']));
  return spans
    .filter(({ name }) => name !== 'dagwright run')
    .map(({ parentSpanContext, attributes }) =>
      [names.get(parentSpanContext!.spanId), '>', attributes['dagwright.node'], attributes['dagwright.outcome']].join(
        ' ',
      ),
    )
    .sort();
}

test("spans and metrics carry their run's tenant, and its span its priority", async () => {
  const { engine, spans, metric } = await setUp();
  await engine.each(increment, [1, 2], { tenant: 'acme', priority: 5 });
  expect(new Set(spans().map(({ attributes }) => attributes['dagwright.tenant']))).toEqual(new Set(['acme']));
  await engine.run(chain(1), { inputs: { x: 0 } });
  expect(spans('dagwright run').map(({ attributes }) => attributes['dagwright.run.priority'])).toEqual([5, 0]);
  expect(spans().at(-1)!.attributes).not.toHaveProperty(['dagwright.tenant']);
  for (const name of ['nodes', 'attempt.duration']) {
    expect(await metric(name)).toMatchObject({ 'acme increment done': 2, 'increment done': 1 });
  }
  expect(await metric('run.duration')).toEqual({ acme: 1, '': 1 });
  expect(await metric('run.active')).toEqual({ acme: 0, '': 0 });
});

test('gauges tell what is used of limits, and whose nodes wait for them, until they no longer do', async () => {
  const { engine, metric } = await setUp({ limits: { db: 2, api: { rate: 9, per: 3_600_000 } } });
  let open!: () => void;
  const gate = new Promise<void>((resolve) => (open = resolve));
  const query = task({ name: 'query', cost: { db: 1, api: 1 }, run: (row: number) => gate.then(() => row) });
  const done = engine.each(query, [1, 2, 3, 4, 5], { tenant: 'acme' });
  await expect.poll(() => metric('node.ready'), { timeout: 20_000 }).toMatchObject({ 'web acme limit': 3 });
  expect(await metric('limit.capacity')).toEqual({ 'web db': 2, 'web api': 9 });
  expect(await metric('limit.usage')).toEqual({ 'web db': 2, 'web api': 2 });
  open();
  await done;
  expect(await metric('node.ready')).toMatchObject({ 'web acme limit': 0 });
  expect(await metric('limit.usage')).toEqual({ 'web db': 0, 'web api': 5 });
});

test('each engine has gauges of its own', async () => {
  const { metric } = await setUp({ resources: { gpu: 1 } });
  for (const gpu of [2, 3]) {
    const engine = createEngine({ resources: { gpu } });
    onTestFinished(() => engine.close());
    await engine.ready();
    await instrument(engine);
  }
  const limits = Object.entries(await metric('resource.limit')).filter(([series]) => series.endsWith('gpu'));
  expect(limits.map(([, gpu]) => gpu)).toEqual(expect.arrayContaining([2, 3]));
});

test.for([0, 2])("the spans of a child are under its expansion's (%i threads)", async (size) => {
  const tasks = new URL('fixtures/tasks.js', import.meta.url);
  const { engine, spans, metric } = await setUp({ transports: size === 0 ? [] : [threads({ tasks, size })] });
  const graph = new Graph();
  graph.expand([], (child) => [child.each(increment, [1, 2], { id: 'b' })], { id: 'a' });
  await engine.run(graph);
  expect(lineage(spans())).toEqual([
    'a > a/b done',
    'a/b > a/b/increment#0 done',
    'a/b > a/b/increment#1 done',
    'run > a done',
  ]);
  expect(spans('each')[0].attributes['dagwright.child.nodes']).toBe(2);
  expect(await metric('nodes')).toEqual({ 'expand done': 1, 'each done': 1, 'increment done': 2 });
});

test('a fallback ends the span of the try before it, and a node that is not called has none', async () => {
  const { engine, spans, metric } = await setUp();
  const bad = task({ name: 'bad', run: () => Promise.reject(new RangeError('no')) });
  const graph = new Graph();
  const soft = graph.add(bad, [], { id: 'soft', fallback: () => 0 });
  graph.add(increment, [1], { when: soft });
  graph.expand([], (child) => child.add(bad), { id: 'e', retries: 1, fallback: () => 0 });
  await engine.run(graph);
  expect(lineage(spans())).toEqual([
    'e > e/bad#0 failed',
    'e > e/bad#0 failed',
    'run > e failed',
    'run > e failed',
    'run > soft failed',
  ]);
  expect(await metric('nodes')).toEqual({ 'bad done': 1, 'bad failed': 2, 'increment skipped': 1, 'expand done': 1 });
  expect(await metric('attempt.duration')).toEqual({ 'bad failed RangeError': 3, 'expand failed RangeError': 2 });
});

test('a failure below an expansion that has no span goes under the nearest that has', async () => {
  const { engine, spans } = await setUp({}, { maxSpans: 1 });
  const graph = new Graph();
  graph.expand([], (child) => [child.each(() => Promise.reject(new Error('no')), [1], { id: 'b' })], { id: 'a' });
  await expect(engine.run(graph)).rejects.toThrow('no');
  expect(lineage(spans())).toEqual(['a > a/b/node#0 failed', 'run > a cancelled']);
});

test('stopping ends the span of an expansion that is under way', async () => {
  const { engine, spans, stop } = await setUp();
  const graph = new Graph();
  graph.each(() => stop(), [1]);
  await engine.run(graph);
  expect(spans().map(({ name }) => name)).toEqual(['each', 'dagwright run']);
});
