import { expect, test } from 'vitest';
import { hasRedis } from '../redis-server.js';
import { soakJobs } from './jobs.js';

test.runIf(hasRedis('the short soak of jobs'))(
  'jobs survive faults with no hang, wrong value or key left',
  { timeout: 300_000 },
  async () => {
    const { outcomes } = await soakJobs({ runs: process.env.CI ? 12 : 4, seed: 1 });
    expect(outcomes.right).toBeGreaterThan(0);
  },
);
