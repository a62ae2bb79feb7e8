import { checkOptions, rules, totalsOf, viewOf, type Estimator, type Totals } from 'dagwright/core';

/** What a unit of each total adds to the estimate. A negative weight rewards it. */
export interface GlobalMetricOptions {
  /** Default: 1. */
  readonly effort?: number;
  /** Default: 1. */
  readonly data?: number;
  /** Default: 0. */
  readonly intensity?: number;
}

/** A weighted sum of a graph's effort, data and intensity. It knows an operation's effect without applying it. */
export function globalMetric(options: GlobalMetricOptions = {}): Required<Estimator> {
  checkOptions('globalMetric()', options, { effort: rules.number, data: rules.number, intensity: rules.number });
  const { effort = 1, data = 1, intensity = 0 } = options;
  const weigh = (totals: Totals): number => effort * totals.effort + data * totals.data + intensity * totals.intensity;
  return {
    name: 'globalMetric',
    estimate: (graph) => weigh(totalsOf(viewOf(graph, 'estimate()'))),
    effect: (rewriter, operation) => weigh(rewriter.preview(operation)),
  };
}
