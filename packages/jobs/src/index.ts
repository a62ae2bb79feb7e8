export { jobQueue, type JobQueue } from './queue/job-queue.js';
export type { JobQueueOptions, ResultOptions, RetryOptions, SubmitOptions } from './queue/options.js';
export type { JobsStatus, JobStatus, QueueStatus, ServerStatus } from './queue/status.js';
export type { ServeOptions } from './server/options.js';
export { serve, type JobServer } from './server/serve.js';
export type { JobNeeds } from './stored/needs.js';
export type { JobResult } from './stored/outcome.js';
export type { JobState, Retention } from './stored/queue-description.js';
