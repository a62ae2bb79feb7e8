import type { DagwrightError } from '../../base/dagwright-error.js';
import type { ChildProgram } from '../../program/child-programs.js';
import type { ValuePolicy } from './value-policy.js';

/** An allocator's plan, by node. */
export interface Schedule {
  /** Higher goes first. The nodes' own priorities are part of it. */
  readonly urgency: Float64Array;
  readonly workers: readonly (string | undefined)[];
}

/** What the call of an expansion gives the scheduler in the place of a value. */
export class Child {
  /** `fault`: the run cannot go on, whatever `retries` or `fallback` the expansion has. */
  constructor(
    readonly built: ChildProgram | { readonly fault: DagwrightError },
    readonly policy?: ValuePolicy,
    readonly schedule?: Schedule,
  ) {}
}
