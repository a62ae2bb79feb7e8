export type { SimulatedNode, SimulationState } from './checks/user-invariant.js';
export type { SimulatedMachine } from './given/read-given.js';
export type { SimulationFamily } from './scenarios/families.js';
export type { Tally } from './tally.js';
export { simulate, type SimulationError, type SimulationOptions } from './simulate.js';
