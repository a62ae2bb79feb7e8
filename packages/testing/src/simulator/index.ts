export type { Tally } from './journal.js';
export { simulate, type SimulationError, type SimulationOptions } from './simulate.js';
