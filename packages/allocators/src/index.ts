export { best, type BestOptions } from './best.js';
export { firstFit } from './first-fit.js';
export { greedy } from './greedy.js';
export { heft } from './heft.js';
export { loadBalanced } from './load-balanced.js';
export { peft } from './peft.js';
export { placeBy } from './place-by.js';
export { keepFree, leastLoaded, preferData, type PlacementStep, type PreferDataOptions } from './placement-steps.js';
export { planWith, type TimedNode, type TimedPlan } from './plan-with.js';
