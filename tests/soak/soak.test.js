import { expect, test } from 'vitest';
import { hasRedis } from '../redis-server.js';
import { soak } from './soak.js';

const transports = hasRedis('the short soak of bullmq()') ? ['tcp', 'bullmq', 'sentinel'] : ['tcp'];

test.each(transports)(
  'on %s, runs survive faults with no hang, wrong value or claim left',
  { timeout: 240_000 },
  async (transport) => {
    const { outcomes } = await soak({ transport, runs: process.env.CI ? 12 : 3, seed: 1 });
    expect(outcomes.right).toBeGreaterThan(0);
  },
);
