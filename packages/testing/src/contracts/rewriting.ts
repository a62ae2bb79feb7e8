export { checkEstimator } from './check-estimator.js';
export { checkOptimizer, type OptimizerContractOptions } from './check-optimizer.js';
