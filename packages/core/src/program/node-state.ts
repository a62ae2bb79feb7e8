// A node's states. Those from WAITING to LOOKING_UP are the ones in which a stopped run can drop it at once.

/** No output needs it. */
export const UNNEEDED = 0;
export const WAITING = 1;
export const READY = 2;
export const BACKING_OFF = 3;
/** It is done, and its value is on its way from another machine or a store. */
export const FETCHING = 4;
/** Its last try has failed, and its `fallback` has been called. */
export const FALLING_BACK = 5;
export const LOOKING_UP = 6;
/** Part of an attempt: executing, queued on a worker, or waiting for the tracker's answer. */
export const RUNNING = 7;
/** It is an expansion that waits for its child. */
export const EXPANDED = 8;
export const SAVING = 9;
export const DONE = 10;
export const FAILED = 11;
export const SKIPPED = 12;
