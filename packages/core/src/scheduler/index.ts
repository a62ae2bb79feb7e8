// All that code outside this folder may import. It may read these records, but changes them only through the Scheduler.

export { SETTLED, type Attempt, type BatchAttempt } from './attempts/attempt.js';
export { LATER, type Commands, type ValueRequest } from './commands/commands.js';
export type { MainPort } from './dispatch/main-port.js';
export { Caller, nearestActive } from './runs/caller.js';
export type { Frame } from './runs/frame.js';
export { ABSENT, NO_CELL, NOWHERE } from './runs/node-columns.js';
export { UNMEASURED, type Ending, type Measures, type Observer, type QueueHistory } from './runs/observer.js';
export { Run, type Queue, type Schedule } from './runs/run.js';
export type { ValuePolicy } from './runs/value-policy.js';
export { Scheduler, type WorkerDirectory } from './scheduler.js';
export type { NodeActivity } from './status.js';
export type { Timer } from './events/timers.js';
export type { HeldResources } from './workers/held-resources.js';
export { LOCAL, type Machine } from './workers/machine.js';
export { MAIN, type Worker } from './workers/worker.js';
