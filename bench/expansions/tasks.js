import { task } from 'dagwright';
import { calls } from '../threads/work.js';

export const add = task({ name: 'add', run: (a, b) => a + b });
export const double = task({ name: 'double', run: (number) => 2 * number });
export const range = task({ name: 'range', run: (length) => Array.from({ length }, (_, index) => index) });
export const leaf = task({ name: 'leaf', run: (steps, index) => calls.numbers(steps, index) });
