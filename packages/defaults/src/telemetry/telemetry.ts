import type * as Api from '@opentelemetry/api';
import { describe, type Engine, type EngineEvents } from 'dagwright/core';
import { observeGauges, tenantAttribute } from './gauges.js';
import { createMetrics, type Metrics } from './metrics.js';

type NodeEvent = EngineEvents['node:reused'];
type Failure = { readonly error: unknown } | undefined;

interface OpenAttempt {
  readonly event: EngineEvents['node:start'];
  readonly heardAt: number;
  /** Has the span that its own goes under. */
  readonly context: Api.Context;
  /** An expansion's span is made before it ends, since the spans of its child need it. */
  span?: Api.Span;
}

interface OpenRun {
  readonly span: Api.Span;
  readonly context: Api.Context;
  /** The attribute that all of its spans and metrics have, if it has a tenant. */
  readonly tenant: Api.Attributes;
  /** The tries under way, by `keyOf`. */
  readonly attempts: Map<string, OpenAttempt>;
  /** Added to `performance.now()`, gives the time of day. The two drift apart in a process that lives long. */
  readonly origin: number;
  ended: number;
  failed: number;
  dropped: number;
}

const keyOf = ({ item, node }: Pick<NodeEvent, 'item' | 'node'>): string =>
  item === undefined ? `:${node}` : `${item}:${node}`;

/**
 * Turns an engine's events into spans and metrics. A try's span is made when it ends, since only then is its duration
 * known: a worker tells of the later calls of a batch afterwards.
 */
export class Telemetry {
  readonly #api: typeof Api;
  readonly #tracer: Api.Tracer;
  readonly #metrics: Metrics;
  readonly #name: string;
  readonly #maxSpans: number;
  readonly #runs = new Map<number, OpenRun>();
  readonly #stops: (() => void)[] = [];

  constructor(api: typeof Api, engine: Engine, name: string, maxSpans: number) {
    this.#api = api;
    this.#tracer = api.trace.getTracer('dagwright');
    const meter = api.metrics.getMeter('dagwright');
    this.#metrics = createMetrics(meter);
    this.#stops.push(observeGauges(meter, engine, name));
    this.#name = name;
    this.#maxSpans = maxSpans;
    const on = <Name extends keyof EngineEvents>(name: Name, listener: (event: EngineEvents[Name]) => void): void => {
      engine.on(name, listener as never);
      this.#stops.push(() => engine.off(name, listener as never));
    };
    on('run:start', (event) => this.#startRun(event));
    on('run:done', (event) => this.#endRun(event));
    on('node:start', (event) => this.#startAttempt(event));
    on('node:expand', (event) => this.#expand(event));
    on('node:done', (event) => this.#endNode(event, 'done', undefined, event.duration));
    on('node:retry', (event) => this.#endAttempt(event, 'failed', event));
    on('node:fallback', (event) => this.#endAttempt(event, 'failed', event));
    on('node:failed', (event) => this.#endNode(event, 'failed', event));
    on('node:skipped', (event) => this.#endNode(event, 'skipped'));
    on('node:reused', (event) => this.#endNode(event, 'reused'));
    on('worker:lost', ({ machine }) => this.#metrics.lostWorkers.add(1, { 'dagwright.machine': machine }));
  }

  stop(): void {
    for (const stop of this.#stops.splice(0)) stop();
    for (const [id, run] of this.#runs) this.#close(id, run);
  }

  /** This event comes in the async context of the caller, whose span thus becomes the parent. */
  #startRun({ run, nodes, tenant: given, priority = 0 }: EngineEvents['run:start']): void {
    const now = Date.now();
    const tenant = tenantAttribute(given);
    const attributes = {
      'dagwright.engine': this.#name,
      ...tenant,
      'dagwright.run': run,
      'dagwright.run.nodes': nodes,
      'dagwright.run.priority': priority,
    };
    const span = this.#tracer.startSpan('dagwright run', { attributes, startTime: now });
    const context = this.#api.trace.setSpan(this.#api.context.active(), span);
    const origin = now - performance.now();
    this.#runs.set(run, { span, context, tenant, attempts: new Map(), origin, ended: 0, failed: 0, dropped: 0 });
    this.#metrics.activeRuns.add(1, tenant);
  }

  #endRun({ run: id, duration, error }: EngineEvents['run:done']): void {
    const run = this.#runs.get(id);
    if (run === undefined) return;
    const failure = error === undefined ? undefined : { error };
    this.#metrics.runDuration.record(duration / 1000, { ...run.tenant, ...errorType(failure) }, run.context);
    this.#mark(run.span, failure, run.origin + performance.now());
    this.#close(id, run);
  }

  #close(id: number, run: OpenRun): void {
    this.#runs.delete(id);
    this.#metrics.activeRuns.add(-1, run.tenant);
    for (const { span } of run.attempts.values()) span?.end(run.origin + performance.now());
    if (run.dropped > 0) run.span.setAttribute('dagwright.run.dropped_spans', run.dropped);
    run.span.end(run.origin + performance.now());
  }

  #startAttempt(event: EngineEvents['node:start']): void {
    const run = this.#runs.get(event.run);
    if (run === undefined) return;
    const { item, parent } = event;
    const above = parent === undefined ? undefined : run.attempts.get(keyOf({ item, node: parent }));
    const context = above?.span ? this.#api.trace.setSpan(run.context, above.span) : (above ?? run).context;
    run.attempts.set(keyOf(event), { event, heardAt: performance.now(), context });
  }

  #expand(event: EngineEvents['node:expand']): void {
    const run = this.#runs.get(event.run);
    const attempt = run?.attempts.get(keyOf(event));
    if (run === undefined || attempt === undefined || !run.span.isRecording() || run.ended >= this.#maxSpans) return;
    run.ended++;
    attempt.span = this.#startSpan(
      attempt,
      { ...run.tenant, 'dagwright.child.nodes': event.nodes },
      run.origin + attempt.heardAt,
    );
  }

  #endNode(event: NodeEvent, outcome: string, failure?: Failure, duration?: number): void {
    this.#metrics.nodes.add(1, {
      ...this.#runs.get(event.run)?.tenant,
      'dagwright.task': event.task,
      'dagwright.outcome': outcome,
    });
    this.#endAttempt(event, outcome === 'skipped' ? 'cancelled' : outcome, failure, duration);
  }

  #endAttempt(ending: NodeEvent, outcome: string, failure: Failure, measured?: number): void {
    const run = this.#runs.get(ending.run);
    const attempt = run?.attempts.get(keyOf(ending));
    if (run === undefined || attempt === undefined) return;
    run.attempts.delete(keyOf(ending));
    const { task } = attempt.event;
    const now = performance.now();
    const duration = measured ?? now - attempt.heardAt;
    const common = { ...run.tenant, 'dagwright.task': task, 'dagwright.outcome': outcome, ...errorType(failure) };
    this.#metrics.attemptDuration.record(duration / 1000, common, run.context);

    if (!run.span.isRecording()) return;
    if (attempt.span === undefined && (failure === undefined ? run.ended++ : run.failed++) >= this.#maxSpans) {
      run.dropped++;
      return;
    }
    const end = run.origin + now;
    const span = attempt.span?.setAttributes(common) ?? this.#startSpan(attempt, common, end - duration);
    this.#mark(span, failure, end);
    span.end(end);
  }

  #startSpan({ event, context }: OpenAttempt, known: Api.Attributes, startTime: number): Api.Span {
    const { node, task, item, worker, attempt } = event;
    const attributes: Api.Attributes = {
      'dagwright.task': task,
      ...known,
      'dagwright.node': node,
      'dagwright.worker': worker,
      'dagwright.attempt': attempt,
    };
    if (item !== undefined) attributes['dagwright.item'] = item;
    return this.#tracer.startSpan(task || 'function', { attributes, startTime }, context);
  }

  #mark(span: Api.Span, failure: Failure, time: number): void {
    if (failure === undefined) return;
    const message = describe(failure.error);
    span.setAttributes(errorType(failure)).setStatus({ code: this.#api.SpanStatusCode.ERROR, message });
    span.recordException(failure.error instanceof Error ? failure.error : message, time);
  }
}

/** OpenTelemetry's attribute for a class of errors. */
function errorType(failure: Failure): Api.Attributes {
  if (failure === undefined) return {};
  const { code, name } = (failure.error ?? {}) as { code?: unknown; name?: unknown };
  return { 'error.type': [code, name].find((text) => typeof text === 'string') ?? '_OTHER' };
}
