import { createRequire } from 'node:module';
import { DagwrightError } from 'dagwright/core';
import type * as FastCheck from 'fast-check';

export type { Arbitrary } from 'fast-check';

/** A static import could not explain its own failure, and a top-level await would keep `require` from loading us. */
function load(): typeof FastCheck {
  try {
    return createRequire(import.meta.url)('fast-check') as typeof FastCheck;
  } catch (cause) {
    throw new DagwrightError(
      'MISSING_DEPENDENCY',
      'dagwright/testing needs the package "fast-check", which did not load. Run: npm install --save-dev fast-check',
      { cause },
    );
  }
}

export const fc: typeof FastCheck = load();
