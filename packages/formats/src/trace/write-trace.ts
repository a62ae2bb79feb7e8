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
  return jsonDocument({
    format: TRACE_FORMAT,
    version: versionOf(trace),
    startedAt,
    duration,
    outcome,
    concurrency: concurrency === Infinity ? undefined : concurrency,
    tenant: trace.tenant,
    priority: trace.priority,
    limits: trace.limits?.length ? trace.limits : undefined,
    tenantLimits: trace.tenantLimits?.length ? trace.tenantLimits : undefined,
    machines,
    workers,
    nodes,
    attempts,
    waits,
    transfers,
  });
}

/** The lowest that can hold it. An older release would pass over these fields, and explain the run wrongly. */
function versionOf({ tenant, priority, limits = [], tenantLimits = [], nodes, attempts, waits }: Trace): number {
  if (tenantLimits.length > 0 || nodes.some((node) => (node.pin ?? node.priority ?? node.concurrency) !== undefined))
    return 3;
  const isNewer =
    (tenant ?? priority ?? limits[0]) !== undefined ||
    nodes.some(({ after, parent, notCalled }) => (after ?? parent ?? notCalled) !== undefined) ||
    attempts.some(({ fallback }) => fallback === true) ||
    waits.some(({ reason }) => reason === 'limit');
  return isNewer ? 2 : 1;
}
