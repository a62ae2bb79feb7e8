import type { CallHistory } from '../history.js';
import type { NestingScript } from '../scenarios/scenario.js';

/** Starts the runs at once, in the async context of its caller. Resolves when all have ended, however they did. */
export type StartNested = (
  nesting: NestingScript,
  parent: CallHistory | undefined,
  signal?: AbortSignal,
) => Promise<unknown>;
