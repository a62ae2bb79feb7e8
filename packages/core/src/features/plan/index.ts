export { createProblem, type ProblemOptions } from './create-problem.js';
export { atOnce, inSlices, type Work } from '../../base/in-slices.js';
