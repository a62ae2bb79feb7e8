import type * as Api from '@opentelemetry/api';
import { checkOptions, DagwrightError, describe, Engine, loadPeer, rules } from 'dagwright/core';

export interface InstrumentOptions {
  /** The most spans under one run's span. As many again are kept for tries that fail. Default: 500. */
  readonly maxSpans?: number;
  /** The attribute `dagwright.engine`, which tells two engines' gauges apart. Default: `1` for the first, and so on. */
  readonly name?: string;
}

/** An engine that is instrumented again keeps its number, and so its series. */
const numbers = new WeakMap<Engine, number>();
let lastNumber = 0;

/**
 * Reports an engine's runs to OpenTelemetry, as spans and metrics, from now on. Call it once the SDK has started.
 * Needs the package `@opentelemetry/api`. Resolves with the way to stop.
 */
export async function instrument(engine: Engine, options: InstrumentOptions = {}): Promise<() => void> {
  if (!(engine instanceof Engine)) {
    throw new DagwrightError('INVALID_ARGUMENT', `instrument() takes an engine, not ${describe(engine)}.`);
  }
  checkOptions('instrument()', options, { maxSpans: rules.count, name: rules.name });
  if (options.name === undefined && !numbers.has(engine)) numbers.set(engine, ++lastNumber);
  const { name = String(numbers.get(engine)), maxSpans = 500 } = options;
  const [api, { Telemetry }] = await Promise.all([
    loadPeer<typeof Api>('@opentelemetry/api', 'instrument()'),
    import('./telemetry.js'),
  ]);
  const telemetry = new Telemetry(api, engine, name, maxSpans);
  return () => telemetry.stop();
}
