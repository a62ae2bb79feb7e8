import { checkOptions, quote, rules, type Trace, type TraceLimit } from 'dagwright/core';
import { checkVersion } from '../text/check-version.js';
import { decodeText } from '../text/decode-text.js';
import type { JsonField } from '../text/json-field.js';
import { readJson } from '../text/read-json.js';
import { Source } from '../text/source.js';
import { Family } from './family.js';

export const TRACE_FORMAT = 'dagwright-trace';
const TRACE_VERSION = 3;

export interface ReadTraceOptions {
  /** What errors call the file. Default: `The file`. */
  readonly name?: string;
}

/** Reads the JSON that `writeTrace` wrote. Throws BAD_FILE with the line, or VERSION_MISMATCH. */
export async function readTrace(content: string | Uint8Array, options: ReadTraceOptions = {}): Promise<Trace> {
  checkOptions('readTrace()', options, { name: rules.name });
  const { name = 'The file' } = options;
  return readJson(new Source(name, decodeText(content, name)), readDocument);
}

function readDocument(document: JsonField): Trace {
  if (document.get('traceEvents').optional) {
    throw document.fault(
      "This is in the Chrome trace format, which is for Perfetto. Save the trace as dagwright's JSON.",
    );
  }
  checkVersion(document, TRACE_FORMAT, TRACE_VERSION);
  const list = (key: string): JsonField[] => document.get(key).items();
  const [nodes, workers] = [list('nodes'), list('workers')];
  const node = (field: JsonField): number => field.index(nodes.length);
  const worker = (field: JsonField): number => field.index(workers.length);
  const text = (field: JsonField): string => field.text();
  const whole = (field: JsonField): number => field.index(Infinity);
  const trace: Trace = {
    startedAt: document.get('startedAt').amount(),
    duration: document.get('duration').amount(),
    outcome: document.get('outcome').oneOf(['done', 'failed', 'aborted']),
    ...maybe(document, 'concurrency', whole),
    ...maybe(document, 'tenant', text),
    ...maybe(document, 'priority', (field) => field.number()),
    ...maybe(document, 'limits', readLimits),
    ...maybe(document, 'tenantLimits', readLimits),
    machines: list('machines').map((field) => ({
      id: field.get('id').name(),
      capacity: field.get('capacity').resources(),
    })),
    workers: workers.map((field) => ({
      id: field.get('id').name(),
      machine: field.get('machine').name(),
      // JSON has null for Infinity.
      slots: field.get('slots').value === null ? Infinity : whole(field.get('slots')),
    })),
    nodes: nodes.map((field) => ({
      id: field.get('id').name(),
      ...maybe(field, 'task', text),
      cost: field.get('cost').optional?.resources() ?? {},
      ...maybe(field, 'size', (size) => size.amount()),
      arguments: field.get('arguments').items().map(node),
      ...maybe(field, 'after', (after) => after.items().map(node)),
      ...maybe(field, 'parent', node),
      ...maybe(field, 'notCalled', (flag) => flag.boolean()),
      ...maybe(field, 'pin', text),
      ...maybe(field, 'priority', (priority) => priority.number()),
      ...maybe(field, 'concurrency', whole),
    })),
    attempts: list('attempts').map((field) => ({
      node: node(field.get('node')),
      worker: worker(field.get('worker')),
      ...maybe(field, 'slot', whole),
      ...maybe(field, 'group', whole),
      ...maybe(field, 'fallback', (flag) => flag.boolean()),
      attempt: whole(field.get('attempt')),
      ready: field.get('ready').amount(),
      ...span(field),
      outcome: field.get('outcome').oneOf(['done', 'failed', 'timeout', 'lost', 'cancelled', 'reused']),
      ...maybe(field, 'error', text),
    })),
    waits: list('waits').map((field) => ({
      node: node(field.get('node')),
      reason: field.get('reason').oneOf(['worker', 'resources', 'concurrency', 'backoff', 'group', 'limit']),
      ...span(field),
      ...maybe(field, 'detail', text),
    })),
    transfers: list('transfers').map((field) => ({
      node: node(field.get('node')),
      from: worker(field.get('from')),
      to: worker(field.get('to')),
      bytes: field.get('bytes').amount(),
      ...span(field),
    })),
  };
  checkParents(trace, nodes);
  return trace;
}

function readLimits(limits: JsonField): TraceLimit[] {
  return limits.items().map((field) => ({
    name: field.get('name').text(),
    capacity: field.get('capacity').amount(),
    ...maybe(field, 'per', (per) => per.amount()),
  }));
}

function checkParents({ nodes }: Trace, fields: readonly JsonField[]): void {
  const { order } = new Family(nodes);
  if (order.length === nodes.length) return;
  const reached = new Set(order);
  const lost = nodes.findIndex((_, node) => !reached.has(node));
  throw fields[lost]
    .get('parent')
    .fault(`The parents of node ${quote(nodes[lost].id)} go round in a circle. Save the trace again.`);
}

function span(field: JsonField): { start: number; end: number } {
  const [start, end] = [field.get('start').amount(), field.get('end').amount()];
  if (end < start) throw field.get('end').mismatch(`no earlier than its start, ${start}`);
  return { start, end };
}

function maybe<Key extends string, Value>(
  field: JsonField,
  key: Key,
  read: (field: JsonField) => Value,
): { [K in Key]?: Value } {
  return field.get(key).optional ? ({ [key]: read(field.get(key)) } as Record<Key, Value>) : {};
}
