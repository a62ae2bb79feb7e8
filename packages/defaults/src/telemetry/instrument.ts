import type * as Api from '@opentelemetry/api';
import { checkOptions, DagwrightError, describe, Engine, loadPeer, rules } from 'dagwright/core';

export interface InstrumentOptions {
  /** The most spans under one run's span. As many again are kept for tries that fail. Default: 500. */
  readonly maxSpans?: number;
}

/**
 * Reports an engine's runs to OpenTelemetry, as spans and metrics, from now on. Call it once the SDK has started.
 * Needs the package `@opentelemetry/api`. Resolves with the way to stop.
 */
export async function instrument(engine: Engine, options: InstrumentOptions = {}): Promise<() => void> {
  if (!(engine instanceof Engine)) {
    throw new DagwrightError('INVALID_ARGUMENT', `instrument() takes an engine, not ${describe(engine)}.`);
  }
  checkOptions('instrument()', options, { maxSpans: rules.count });
  const [api, { Telemetry }] = await Promise.all([
    loadPeer<typeof Api>('@opentelemetry/api', 'instrument()'),
    import('./telemetry.js'),
  ]);
  const telemetry = new Telemetry(api, engine, options.maxSpans ?? 500);
  return () => telemetry.stop();
}
