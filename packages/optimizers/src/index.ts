export { effectOf } from './estimators/effect-of.js';
export { globalMetric, type GlobalMetricOptions } from './estimators/global-metric.js';
export { optimize, type OptimizeOptions } from './optimize.js';
export { reduction } from './optimizers/reduction.js';
export { Rewriter } from './rewriter/rewriter.js';
