import { stepOf } from './versioned-tasks.js';

export const step = stepOf('2');
