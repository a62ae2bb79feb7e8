import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['{packages,examples,tests}/**/*.test.{ts,js}'],
    // Tests use the built package as users do, so Node loads it, once, in tests and in their threads alike.
    server: { deps: { external: [/\/dist\//] } },
    execArgv: ['--expose-gc'],
    // Many tests mostly wait for other processes, so even two cores take two files at once.
    maxWorkers: Math.max(2, availableParallelism() >> 1),
    testTimeout: 60_000,
    hookTimeout: 120_000,
  },
});
