import { DagwrightError, describe, Graph, quote, rules, viewOf } from 'dagwright/core';
import type { GraphView, NodeOverrides, Trace } from 'dagwright/core';
import { measuredCalls } from './measured-calls.js';

/** A sum of measurements, and the sum of the weights that they are divided by. */
class Rate {
  #amount = 0;
  #weight = 0;

  get value(): number | undefined {
    return this.#weight > 0 ? this.#amount / this.#weight : undefined;
  }

  add(amount: number, weight = 1): void {
    this.#amount += amount;
    this.#weight += weight;
  }
}

class Rates<Key> extends Map<Key, Rate> {
  add(key: Key, amount: number, weight?: number): void {
    if (!this.has(key)) this.set(key, new Rate());
    this.get(key)!.add(amount, weight);
  }
}

/**
 * A copy of the graph whose efforts are the milliseconds, and whose sizes the bytes, in the traces of its runs. A node
 * that was measured several times gets the mean. One that was not has its stated effort turned into milliseconds, at
 * the rate of the measured nodes of its task or else of the whole graph, so that the graph keeps one unit.
 */
export function applyMeasurements(graph: Graph, traces: Trace | undefined | readonly (Trace | undefined)[]): Graph {
  const view = viewOf(graph, 'applyMeasurements()');
  const durations = new Rates<number>();
  const sizes = new Rates<number>();
  /** Milliseconds for a unit of stated effort. */
  const pace = new Rate();
  const paceByCallee = new Rates<unknown>();
  const sizeByCallee = new Rates<unknown>();

  for (const trace of [traces].flat().map(checkTrace)) {
    const nodes = locate(view, trace);
    for (const [traced, measured] of measuredCalls(trace)) {
      const node = nodes[traced] ?? -1;
      if (node < 0) continue;
      const duration = checkAmount(view, node, 'duration', measured);
      durations.add(node, duration);
      if (view.effort(node) === 0) continue;
      // An expansion's stated effort seldom counts its child.
      if (!view.isExpansion(node)) pace.add(duration, view.effort(node));
      paceByCallee.add(view.callee(node), duration, view.effort(node));
    }
    for (const [traced, { size, notCalled }] of trace.nodes.entries()) {
      const node = nodes[traced];
      if (size === undefined || notCalled || node < 0) continue;
      sizes.add(node, checkAmount(view, node, 'size', size));
      if (!view.isInput(node)) sizeByCallee.add(view.callee(node), size);
    }
  }

  const overrides = new Map<number, NodeOverrides>();
  for (let node = 0; node < view.size; node++) {
    const stated = view.overrides(node);
    const callee = view.callee(node);
    const effort =
      durations.get(node)?.value ?? view.effort(node) * (paceByCallee.get(callee)?.value ?? pace.value ?? 1);
    const size = sizes.get(node)?.value ?? stated?.size ?? sizeByCallee.get(callee)?.value ?? view.valueSize(node);
    overrides.set(node, view.isInput(node) ? { size } : { ...stated, effort, size });
  }
  const nodes = new Int32Array(view.size).map((_, node) => node);
  return Graph.derive(view, { sources: nodes, standIns: nodes, overrides });
}

function checkTrace(trace: Trace | undefined): Trace {
  if (Array.isArray(trace?.nodes) && Array.isArray(trace.attempts)) return trace;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `applyMeasurements() takes the trace of a run, not ${describe(trace)}. Run with { trace: true }, and pass result.trace.`,
  );
}

/** The graph's node for each of the trace's, or -1: an engine's optimizer may have made copies that the graph lacks. */
function locate(view: GraphView, trace: Trace): number[] {
  const nodes = trace.nodes.map(({ id, parent }) => (parent === undefined ? view.find(id) : -1));
  const calls = nodes.filter((_, traced) => trace.nodes[traced].task !== undefined);
  if (calls.length === 0 || calls.some((node) => node >= 0)) return nodes;
  throw new DagwrightError('UNKNOWN_NODE', 'No call in the trace is a node of the graph. Pass the graph that was run.');
}

function checkAmount(view: GraphView, node: number, name: string, amount: number): number {
  if (rules.amount.accepts(amount)) return amount;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `The trace gives node ${quote(view.id(node))} the ${name} ${describe(amount)}. It must be ${rules.amount.expected}.`,
  );
}
