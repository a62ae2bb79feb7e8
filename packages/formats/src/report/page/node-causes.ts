import type { TraceAttempt, TraceWait } from 'dagwright/core';
import { finishersOf } from '../analysis/breakdown.js';
import { Occupancy, poolOf, type Resource } from '../analysis/occupancy.js';
import { endOf, Steps } from '../analysis/steps.js';
import type { TraceIndex } from '../analysis/trace-index.js';
import { findUnstarted, type Unstarted } from '../analysis/unstarted.js';
import { explainWait, type ExplainedWait } from '../analysis/waits.js';
import { isCall } from '../wording.js';

export interface Wait extends Omit<ExplainedWait, 'resources'> {
  readonly length: number;
  /** The node whose end made room for it. */
  readonly freedBy: number | undefined;
}

/** A node that ended before this share of a wait was over is not what let it end. */
const LAST_PART = 0.9;
/** Each search for such a node goes through all attempts. */
const MOST_SEARCHES = 20;

/** Why a node started when it did, or never. What that takes is made when it is first needed, so a large page opens fast. */
export class NodeCauses {
  readonly #index: TraceIndex;
  #steps: Steps | undefined;
  #occupancy: Occupancy | undefined;
  #finishers: Int32Array | undefined;
  #unstarted: Map<number, Unstarted> | undefined;

  constructor(index: TraceIndex) {
    this.#index = index;
  }

  unstarted(node: number): Unstarted | undefined {
    return (this.#unstarted ??= findUnstarted(this.#index, (this.#steps ??= new Steps(this.#index)))).get(node);
  }

  /** Of several that a node which ran has waited for. */
  lastArgument(node: number): { readonly node: number; readonly at: number } | undefined {
    const index = this.#index;
    const { arguments: used, after = [] } = index.trace.nodes[node];
    if (used.length + after.length < 2 || index.lastAttempt(node) === undefined) return undefined;
    let last: { node: number; at: number } | undefined;
    for (const source of [...used, ...after]) {
      const at = this.#endOf(source);
      if (at !== undefined && at >= (last?.at ?? 0)) last = { node: source, at };
    }
    return last;
  }

  /** In order. Time from being ready to starting that the trace gives no reason for was for a worker. */
  waits(node: number): Wait[] {
    const index = this.#index;
    const attempts = index.attempts(node).filter(isCall);
    const waits = [...index.waits(node)];
    for (const { ready, start } of attempts) {
      const since = index
        .waits(node)
        .reduce((time, wait) => (wait.start < start ? Math.max(time, wait.end) : time), ready);
      // A worker starts a call a moment after the engine has stopped holding it back.
      if (start - since > (start - ready) / 20) waits.push({ node, reason: 'worker', start: since, end: start });
    }
    return waits
      .sort((a, b) => a.start - b.start)
      .map((wait, place) => {
        const { reason, what, resources } =
          wait.reason === 'worker'
            ? { ...wait, what: undefined, resources: [] }
            : explainWait(index, (this.#occupancy ??= new Occupancy(index.trace)), wait);
        const attempt = attempts.find(({ end }) => end > wait.start);
        const isKnown = attempt !== undefined && place < MOST_SEARCHES && (reason === 'worker' || resources.length > 0);
        const freedBy = isKnown ? this.#freedBy(attempt, wait, resources.at(0)) : undefined;
        return { reason, what, length: wait.end - wait.start, freedBy };
      });
  }

  #endOf(node: number): number | undefined {
    const index = this.#index;
    const isPlain = index.family.children(node).length === 0 && !index.trace.nodes[node].notCalled;
    if (isPlain) return index.lastAttempt(node)?.end;
    this.#finishers ??= finishersOf(index, (this.#steps ??= new Steps(index)));
    return index.lastAttempt(this.#finishers[endOf(node)])?.end;
  }

  #freedBy(own: TraceAttempt, { start, end }: TraceWait, resource: Resource | undefined): number | undefined {
    if (resource?.per !== undefined) return undefined;
    const competes = ({ node, worker }: TraceAttempt): boolean => {
      if (resource === undefined) return worker === own.worker;
      const { needs, machineOf } = this.#occupancy!;
      const isSamePool = poolOf(resource, machineOf[worker]) === poolOf(resource, machineOf[own.worker]);
      return isSamePool && needs[node].some((need) => need.resource === resource);
    };
    let [found, at]: [number | undefined, number] = [undefined, start + LAST_PART * (end - start)];
    for (const other of this.#index.trace.attempts) {
      if (other.end >= at && other.end <= own.start && other !== own && isCall(other) && competes(other))
        [found, at] = [other.node, other.end];
    }
    return found;
  }
}
