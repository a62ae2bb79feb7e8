import type { Trace } from 'dagwright/core';
import { jsonDocument } from '../text/json-text.js';
import { Family } from './family.js';
import { packLanes } from './lanes.js';
import { limitUsage, resourceUsage, type Steps } from './usage.js';

/** Whole nanoseconds, since Perfetto drops a slice that rounding makes overlap the one before it. */
const nanoseconds = (milliseconds: number): number => Math.round(milliseconds * 1e6);
const microseconds = (milliseconds: number): number => nanoseconds(milliseconds) / 1000;

/**
 * A machine is a process, and each lane of a worker is a thread. Waits and transfers have a process of their own, and so
 * have expansions and limits.
 */
export function chromeTrace(trace: Trace): string {
  const { nodes, workers } = trace;
  const lanes = packLanes(trace);
  const machines = new Set(workers.map(({ machine }) => machine));
  const processes = new Map(Array.from(machines, (machine, index) => [machine, index + 1]));
  const engine = machines.size + 1;
  const events: object[] = [];
  for (const [name, pid] of [...processes, ['waits and transfers', engine] as const]) {
    events.push({ ph: 'M', name: 'process_name', pid, args: { name } });
  }

  let nextThread = engine + 1;
  const firstThreads = workers.map(({ id, machine }, worker) => {
    const first = nextThread;
    for (let lane = 0; lane < Math.max(1, lanes.counts[worker]); lane++) {
      const name = lanes.counts[worker] > 1 ? `${id} · ${lane + 1}` : id;
      events.push({ ph: 'M', name: 'thread_name', pid: processes.get(machine), tid: nextThread++, args: { name } });
    }
    return first;
  });

  const parentOf = (node: number): string | undefined => nodes[nodes[node].parent ?? -1]?.id;
  trace.attempts.forEach(({ node, worker, attempt, ready, start, end, outcome, error }, index) => {
    const { id, task } = nodes[node];
    events.push({
      ph: 'X',
      name: task || id,
      cat: outcome,
      pid: processes.get(workers[worker].machine),
      tid: firstThreads[worker] + lanes.ofAttempt[index],
      ts: microseconds(start),
      dur: (nanoseconds(end) - nanoseconds(start)) / 1000,
      args: { node: id, parent: parentOf(node), attempt, outcome, error, waitedMs: microseconds(start - ready) / 1000 },
    });
  });

  const addSpan = (name: string, start: number, end: number, args: object, pid = engine): void => {
    const span = { name, cat: 'dagwright', id: events.length, pid, tid: pid };
    events.push({ ph: 'b', ...span, ts: microseconds(start), args }, { ph: 'e', ...span, ts: microseconds(end) });
  };
  for (const { node, reason, start, end, detail } of trace.waits) {
    addSpan(`wait: ${reason}`, start, end, { node: nodes[node].id, detail });
  }
  for (const { node, from, to, bytes, start, end } of trace.transfers) {
    addSpan('transfer', start, end, { node: nodes[node].id, from: workers[from].id, to: workers[to].id, bytes });
  }

  const extents = new Family(nodes).extents(trace);
  if (extents.size > 0) events.push({ ph: 'M', name: 'process_name', pid: nextThread, args: { name: 'expansions' } });
  for (const [node, { start, end, nodes: below }] of extents) {
    const { id, task } = nodes[node];
    addSpan(task || id, start, end, { node: id, parent: parentOf(node), nodes: below }, nextThread);
  }

  const addCounter = (name: string, pid: number | undefined, { times, levels }: Steps): void =>
    times.forEach((time, step) =>
      events.push({ ph: 'C', name, pid, ts: microseconds(time), args: { held: levels[step] } }),
    );
  for (const { machine, resource, steps } of resourceUsage(trace)) addCounter(resource, processes.get(machine), steps);
  const limits = limitUsage(trace);
  if (limits.length > 0) events.push({ ph: 'M', name: 'process_name', pid: nextThread + 1, args: { name: 'limits' } });
  for (const { name, per, steps } of limits) {
    addCounter(per === undefined ? name : `${name} in ${per} ms`, nextThread + 1, steps);
  }

  const { tenant, priority } = trace;
  const otherData = (tenant ?? priority) === undefined ? undefined : { tenant, priority };
  return jsonDocument({ displayTimeUnit: 'ms', otherData, traceEvents: events });
}
