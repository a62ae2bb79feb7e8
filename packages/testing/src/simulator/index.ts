export type { Tally } from './environment/event-log.js';
export { simulate, type SimulationError, type SimulationOptions } from './simulate.js';
