// All that code outside this folder may import. It reads these records, and changes the state of nodes, queues and claims
// only through the Scheduler. What it does write is its own: a run's `owner`, `observer` and `caller`, a frame's `offset`, its
// inputs and `policy` before it is opened, `Run.clear` after it has ended, the `call` and `caller` of an attempt on `main`, and
// that caller's `unmarkedEnd`.

export { SETTLED, type Attempt, type BatchAttempt } from './attempts/attempt.js';
export { LATER, type Commands, type ValueRequest } from './commands/commands.js';
export type { MainPort } from './dispatch/main-port.js';
export { Caller, nearestActive } from './runs/caller.js';
export { Child, type Schedule } from './runs/child.js';
export type { ChildHistory } from './runs/child-history.js';
export type { Frame } from './runs/frame.js';
export { ABSENT, NO_CELL, NOWHERE, ON_MAIN } from './runs/node-columns.js';
export { UNMEASURED, type Ending, type Measures, type Observer, type QueueHistory } from './runs/observer.js';
export { Run, type Queue } from './runs/run.js';
export { USUAL_TENANT, type RunOrigin, type TenantSettings } from './runs/run-origin.js';
export type { Found, ValuePolicy } from './runs/value-policy.js';
export { Scheduler, type WorkerDirectory } from './scheduler.js';
export type { NodeActivity } from './status.js';
export type { Timer } from './events/timers.js';
export type { ClaimPart, HeldResources } from './workers/held-resources.js';
export { Limit } from './workers/limits.js';
export { LOCAL, type Machine } from './workers/machine.js';
export type { TrackedCapacity } from './workers/tracked-capacity.js';
export { MAIN, type Worker } from './workers/worker.js';
