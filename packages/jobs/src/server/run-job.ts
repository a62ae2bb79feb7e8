import { DagwrightError, describe, quote } from 'dagwright/core';
import type { Engine, ErrorCode, GraphView, RunHandle, RunResult, StoreCodec } from 'dagwright/core';
import { asValue, nameOf, priorityOf, type JobRecord } from '../redis/records.js';
import type { Code } from '../stored/code.js';
import { encodeFailure, encodeValues } from '../stored/outcome.js';
import { isTransient, unpackGraph } from '../stored/packed-graph.js';
import { decodeWork } from '../stored/work.js';
import type { HeldJob } from './held-job.js';
import type { StartAs } from './stand-ins.js';

export interface Runner {
  readonly engine: Engine;
  readonly code: Code;
  readonly codec: StoreCodec;
  readonly hasFleet: boolean;
}

export type Ending =
  /** With an `error` it has failed. */
  | { readonly kind: 'ended'; readonly outcome: Buffer; readonly error?: string }
  /** With a `reason`, the next try would meet the same for now. With `startAs`, that is a lack of workers. */
  | { readonly kind: 'unfinished'; readonly reason?: string; readonly startAs?: StartAs | undefined };

/** These are no fault of the job's. What a task throws is inside a RUN_FAILED. */
const OF_SERVERS: readonly ErrorCode[] = [
  'UNREACHABLE',
  'UNAUTHORIZED',
  'PROTOCOL_ERROR',
  'OVERLOADED',
  'LOAD_FAILED',
  'PLUGIN_FAULT',
  'CLOSED',
];
const OF_FLEETS: readonly ErrorCode[] = ['UNSATISFIABLE', 'VERSION_MISMATCH'];

/** What a process meets that is older than the one which stored a value, or lacks one of its classes. */
const OF_READERS: readonly ErrorCode[] = ['VERSION_MISMATCH', 'NOT_CLONEABLE'];
/** How the engine's errors start that are about reading an entry. It has the same codes for other things. */
const IN_JOURNAL = 'In the journal of job ';

/** Runs a job from its journal. Never rejects. */
export async function runJob(runner: Runner, job: HeldJob, record: JobRecord, work: Uint8Array): Promise<Ending> {
  const { engine, code, codec } = runner;
  const name = nameOf(record);
  let encode: ((result: RunResult) => Uint8Array) | undefined;
  let startAs: StartAs | undefined;
  try {
    const { definition, settings, run } = decodeWork(codec, work, name);
    const graph = unpackGraph(definition.graph, settings, code);
    const view = graph.view();
    const priority = priorityOf(record);
    encode = (result) => encodeValues(codec, valuesOf(result, view, definition.outputs), name);
    startAs = (resume): RunHandle =>
      engine.start(graph, {
        ...run,
        inputs: Object.fromEntries(definition.inputs),
        outputs: Array.from(new Set(definition.outputs.values()), (node) => view.handle(node)),
        // BullMQ counts the other way.
        priority: priority ? -priority : undefined,
        resume,
        onChange: record.onChange,
      });
    return { kind: 'ended', outcome: asValue(encode(await job.follow(startAs(resumeNameOf(record)))), 'Its result') };
  } catch (cause) {
    const error =
      cause instanceof DagwrightError
        ? cause
        : new DagwrightError('STORE_FAILED', `It cannot be read: ${describe(cause)}`);
    if (job.interruption === 'no worker' && error.code !== 'RUN_FAILED')
      return { kind: 'unfinished', reason: job.leftFor!, startAs };
    if (error.code === 'JOB_LOCKED' || (job.interruption !== undefined && error.code !== 'RUN_FAILED'))
      return { kind: 'unfinished' };
    // The store knows the job by the name of its journal.
    const message = error.message.replaceAll(quote(record.journal), () => quote(name));
    const isUnreadable = OF_READERS.includes(error.code) && (encode === undefined || message.startsWith(IN_JOURNAL));
    if (isUnreadable || OF_SERVERS.includes(error.code)) return { kind: 'unfinished', reason: message };
    if (runner.hasFleet && OF_FLEETS.includes(error.code)) return { kind: 'unfinished', reason: message, startAs };
    try {
      return failure(codec, Object.assign(error, { message }), error.partial && encode?.(error.partial));
    } catch {
      // What it has made is too large, or cannot be stored.
      return failure(codec, new DagwrightError(error.code, message));
    }
  }
}

/** What the engine calls the job, in events and in a cluster's status. It takes no empty name. */
export function resumeNameOf(record: JobRecord): string {
  return nameOf(record) || record.journal;
}

export function failure(codec: StoreCodec, error: DagwrightError, partial?: Uint8Array): Ending {
  return { kind: 'ended', outcome: asValue(encodeFailure(codec, error, partial), 'Its failure'), error: error.message };
}

function valuesOf(result: RunResult, view: GraphView, outputs: ReadonlyMap<string, number>): Map<string, unknown> {
  const values = new Map<string, unknown>();
  for (const [id, node] of outputs) {
    const handle = view.handle(node);
    if (result.has(handle) && !isTransient(view, node)) values.set(id, result.get(handle));
  }
  return values;
}
