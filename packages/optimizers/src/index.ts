export { applyMeasurements } from './apply-measurements.js';
export { optimize, type OptimizeOptions } from './optimize.js';
export { Rewriter } from './rewriter/rewriter.js';

export { effectOf } from './estimators/effect-of.js';
export { globalMetric, type GlobalMetricOptions } from './estimators/global-metric.js';
export { runDuration, type RunDurationOptions } from './estimators/run-duration.js';

export { annealing, type AnnealingOptions } from './optimizers/annealing.js';
export { greedy, type GreedyOptions } from './optimizers/greedy.js';
export { randomWalk, type RandomWalkOptions } from './optimizers/random-walk.js';
export { reduction } from './optimizers/reduction.js';
export type { SizeLimit } from './optimizers/size-limit.js';
export { split } from './optimizers/split.js';
