import { defineTasks } from './define-tasks.js';

export const { meanings, quick, effect, large, slow, asking } = defineTasks(1);
