import { task } from 'dagwright';

export const add = task({ name: 'add', pure: true, size: 8, run: (a, b) => a + b });
