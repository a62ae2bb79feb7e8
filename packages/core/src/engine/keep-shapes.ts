/*
 * V8 forgets the shape of a class when a full collection finds no instance of it, and throws away all code that it has
 * optimised for that shape. An engine keeps nothing of a finished run, so after a quiet moment the next run would be
 * five times slower. This keeps one instance of each class on the hot paths, made for a graph of our own.
 */
import { Graph } from '../graph/graph.js';
import { atOnce } from '../base/in-slices.js';
import { buildProgram, ProgramBuilder } from '../program/build-program.js';
import { InputReader } from '../program/input-reader.js';
import { BatchAttempt } from '../scheduler/attempt.js';
import { BatchPicker } from '../scheduler/batches/batch-picker.js';
import { Run } from '../scheduler/run.js';
import type { Plugins } from './compose.js';
import { Driver } from '../driver/driver.js';
import type { GuardedEmitter } from './events.js';
import { MainContext } from '../driver/main/main-context.js';
import { Execution } from './runs/execution.js';
import { FrameResult } from './runs/frame-result.js';

const kept: unknown[] = [];
let runs = 0;

/** Called for each run. A program that runs once is not worth the millisecond that this takes. */
export function keepShapes(): void {
  if (++runs !== 2) return;
  const graph = new Graph();
  graph.add(() => undefined);
  const view = graph.view();
  const settings = { frames: 1, concurrency: undefined, stopOnError: true, schedule: undefined, lender: undefined };
  const run = new Run(atOnce(buildProgram(view, [0])), settings);
  const driver = new Driver({} as GuardedEmitter, { allocator: {}, transports: [] } as unknown as Plugins, {});
  const { scheduler } = driver;
  const worker = scheduler.join({ id: 'shape', machine: 'shape', tasks: [] }, {});
  scheduler.admit(run);
  kept.push(
    graph,
    new Execution(0, driver, {}, undefined),
    new ProgramBuilder(view, [0], undefined),
    new InputReader(view, []),
    new MainContext(run, 0),
    new BatchPicker(scheduler, run.lines[0], worker),
    new BatchAttempt(0, run, worker.slots[0], { cells: [0] }, NaN, undefined),
    scheduler.main.attemptOf(run, 0),
    FrameResult.ofRun(run),
  );
}
