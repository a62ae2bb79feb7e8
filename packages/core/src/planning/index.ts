export { createProblem, type ProblemOptions } from './create-problem.js';
export { inSlices, type Work } from './in-slices.js';
