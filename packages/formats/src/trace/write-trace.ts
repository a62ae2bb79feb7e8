import { checkOptions, rules, type Trace } from 'dagwright/core';
import { jsonDocument } from '../text/json-text.js';
import { checkTrace } from './check-trace.js';
import { chromeTrace } from './chrome-trace.js';
import { TRACE_FORMAT } from './read-trace.js';

export interface WriteTraceOptions {
  /** `json` is read back by `readTrace`, and `chrome` opens in Perfetto. Default: `json`. */
  readonly format?: 'json' | 'chrome';
}

/** The text of a trace's file. */
export function writeTrace(trace: Trace, options: WriteTraceOptions = {}): string {
  checkOptions('writeTrace()', options, { format: rules.oneOf('json', 'chrome') });
  checkTrace(trace, 'writeTrace()');
  if (options.format === 'chrome') return chromeTrace(trace);
  const { startedAt, duration, outcome, concurrency, machines, workers, nodes, attempts, waits, transfers } = trace;
  // The lowest version that can hold it. An older release would pass over these fields, and explain the run wrongly.
  const hasControl = nodes.some(({ after, parent, notCalled }) => (after ?? parent ?? notCalled) !== undefined);
  const version = hasControl || attempts.some(({ fallback }) => fallback === true) ? 2 : 1;
  return jsonDocument({
    format: TRACE_FORMAT,
    version,
    startedAt,
    duration,
    outcome,
    concurrency: concurrency === Infinity ? undefined : concurrency,
    machines,
    workers,
    nodes,
    attempts,
    waits,
    transfers,
  });
}
