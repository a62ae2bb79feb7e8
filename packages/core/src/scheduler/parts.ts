import type { Batches } from './batches/batches.js';
import type { Arbiter } from './claims/arbiter.js';
import type { Commands } from './commands.js';
import type { Deadlines } from './deadlines.js';
import type { Endings } from './endings.js';
import type { Flow } from './flow.js';
import type { Groups } from './groups.js';
import type { Router } from './router.js';
import type { Run } from './run.js';
import type { Supply } from './supply.js';
import type { Roster } from './workers/roster.js';

export interface SchedulerSettings {
  /** Whether tasks run on workers. */
  readonly hasTransports: boolean;
  /** The milliseconds that a cancelled call has to stop. */
  readonly grace: number;
  /** The milliseconds that a ready node waits for a worker that could run it. */
  readonly patience: number;
}

/** How the parts of the scheduler reach each other. */
export interface Parts {
  readonly settings: SchedulerSettings;
  readonly commands: Commands;
  readonly runs: ReadonlySet<Run>;
  readonly roster: Roster;
  readonly arbiter: Arbiter;
  readonly flow: Flow;
  readonly supply: Supply;
  readonly router: Router;
  readonly groups: Groups;
  readonly endings: Endings;
  readonly deadlines: Deadlines;
  readonly batches: Batches;
  /** Finds every run's placements again. */
  reroute(): void;
}
