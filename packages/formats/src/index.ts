export { readGraph, type GraphFile, type ReadGraphOptions } from './graph-file/read-graph.js';
export { writeGraph, type WriteGraphOptions } from './graph-file/write-graph.js';
export { readTrace, type ReadTraceOptions } from './trace/read-trace.js';
export { writeTrace, type WriteTraceOptions } from './trace/write-trace.js';
export type { Advice } from './report/advice/advice.js';
export { advise } from './report/advice/advise.js';
export { writeReport, type ReportSubject, type WriteReportOptions } from './report/write-report.js';
