import { task } from 'dagwright';

export const shout = task({ name: 'shout', pure: true, run: (text) => text.toUpperCase() });
export const mirror = task({ name: 'mirror', pure: true, run: (text) => text.split('').reverse().join('') });
