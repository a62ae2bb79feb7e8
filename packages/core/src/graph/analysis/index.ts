export type { Properties } from './properties-of.js';
export { properties } from './properties.js';
export { totalsOf, type Totals } from './totals.js';
