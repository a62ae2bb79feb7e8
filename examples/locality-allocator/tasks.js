import { task } from 'dagwright';

/** Pure, so its large value stays on the machine that made it. */
export const load = task({ name: 'load', pure: true, run: (shard) => new Float64Array(500_000).fill(shard) });
export const sum = task({ name: 'sum', pure: true, run: (values) => values.reduce((a, b) => a + b, 0) });
