export type { Trace, TraceAttempt, TraceMachine, TraceNode, TraceTransfer, TraceWait, TraceWorker } from './trace.js';
