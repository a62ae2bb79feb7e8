import { task } from 'dagwright';

/** Stands for a call to another service. A tracker is asked only about calls that have a cost. */
export const send = task({ name: 'send', cost: { cpu: 0.1 }, run: (message) => message });
