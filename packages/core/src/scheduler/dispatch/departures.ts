import { DONE, UNNEEDED } from '../../program/node-state.js';
import type { Commands } from '../commands/commands.js';
import { timerFor } from '../events/timers.js';
import { REROUTE, type WorkList } from '../events/work-list.js';
import type { Frame } from '../runs/frame.js';
import type { Run } from '../runs/run.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';
import type { Worker } from '../workers/worker.js';
import type { Batches } from './batches.js';
import type { Regions } from './regions/regions.js';

const POLL_MILLISECONDS = 10;

interface Dependencies {
  readonly commands: Commands;
  readonly registry: WorkerRegistry;
  readonly work: WorkList;
  readonly batches: Batches;
  readonly regions: Regions;
}

/** Lets workers go in good order. Collocated nodes may share state on their worker, so they are not moved halfway. */
export class Departures {
  readonly #uses: Dependencies;

  constructor(uses: Dependencies) {
    this.#uses = uses;
  }

  /** The worker stays for the collocated nodes that these runs have given it so far. */
  begin(worker: Worker, runs: readonly Run[]): void {
    const { commands, registry } = this.#uses;
    const waits = runs.flatMap((run) => run.frames.flatMap((frame) => waitForCollocated(run, frame, worker) ?? []));
    worker.wantsToLeave = true;
    const check = (): void => {
      if (registry.workers.get(worker.id) !== worker) return;
      while (waits.at(-1)?.() === true) waits.pop();
      if (waits.length === 0 || !worker.online) this.#drain(worker);
      else commands.startTimer(timerFor(POLL_MILLISECONDS, check));
    };
    check();
  }

  /** The worker gets no further batch, and those that it has end with their present calls. */
  #drain(worker: Worker): void {
    const { regions, registry, work, batches } = this.#uses;
    regions.dissolveAround(worker);
    if (registry.withdraw(worker)) work.add(REROUTE);
    batches.drain(worker);
  }
}

/** A test of whether the frame's collocated nodes that belong to the worker have all ended. Undefined if it has none. */
function waitForCollocated(run: Run, frame: Frame, { id }: Worker): (() => boolean) | undefined {
  const { sharedWorkers, serial, base, program } = frame;
  if (sharedWorkers === undefined) return undefined;
  const nodes = [...program.order].filter((node) => sharedWorkers.get(program.leaders![node]) === id);
  const hasEnded = (node: number): boolean => run.states[base + node] >= DONE || run.states[base + node] === UNNEEDED;
  return () => {
    if (frame.serial !== serial || !frame.open || frame.remaining === 0) return true;
    while (nodes.length > 0 && hasEnded(nodes.at(-1)!)) nodes.pop();
    return nodes.length === 0;
  };
}
