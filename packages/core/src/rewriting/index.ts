export type { Estimator } from '../plugins/estimator.js';
export type { Optimizer, OptimizerContext } from '../plugins/optimizer.js';
export type { Diff, GraphPart, Operation, Rewriting } from './rewriting.js';
