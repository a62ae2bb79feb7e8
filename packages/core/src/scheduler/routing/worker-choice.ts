import type { DagwrightError } from '../../base/dagwright-error.js';
import type { Commands } from '../commands/commands.js';
import type { Run } from '../runs/run.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';
import type { WorkerSet } from '../workers/worker-set.js';
import type { Worker } from '../workers/worker.js';
import { NodeFacts } from './node-facts.js';

/** A plan that is this wrong keeps only its order. */
const MOST_STEALS = 16;

/** Finds the one worker that a plan, collocation or the allocator's `place` gives a node. */
export class WorkerChoice {
  readonly #registry: WorkerRegistry;
  readonly #commands: Commands;

  constructor(registry: WorkerRegistry, commands: Commands) {
    this.#registry = registry;
    this.#commands = commands;
  }

  planned(run: Run, cell: number): Worker | undefined {
    const { schedule, base } = run.frameOf(cell);
    return run.steals > MOST_STEALS ? undefined : this.#eligible(run, cell, schedule?.workers[cell - base]);
  }

  /** A plan takes the workers to be its run's alone. Where runs have different rights, waiting for one would upset those. */
  isWorthWaitingFor({ info }: Worker): boolean {
    const { hasHadTenants, hasHadPriorities, runs } = this.#registry;
    return !(hasHadTenants || hasHadPriorities) || runs === 1 || info.load < info.slots;
  }

  /** The worker of some collocated nodes. It is chosen for the first of them, and again only if it is lost. */
  shared(run: Run, cell: number, leader: number, asker: Worker | undefined): Worker {
    const shared = (run.frameOf(cell).sharedWorkers ??= new Map<number, string>());
    const { main } = this.#registry;
    // A pin to `local` means `main` until a worker joins there.
    let worker = shared.get(leader) === main.id ? main : this.#eligible(run, cell, shared.get(leader));
    if (worker !== undefined) return worker;
    worker = this.planned(run, cell) ?? this.#ask(run, cell, asker) ?? this.#eligible(run, cell, asker?.id);
    if (worker === undefined || worker.wantsToLeave) worker = leastLoaded(run.usualQueueOf(cell).workers);
    shared.set(leader, worker.id);
    return worker;
  }

  /** The allocator is asked once for each time that a node becomes ready, even if that is ahead of time. */
  placed(run: Run, cell: number, asker: Worker | undefined): Worker | undefined {
    if (this.#commands.place === undefined) return undefined;
    const frame = run.frameOf(cell);
    const node = cell - frame.base;
    const worker = this.#eligible(run, cell, frame.placed?.get(node)) ?? this.#ask(run, cell, asker);
    if (asker === undefined) frame.placed?.delete(node);
    else if (worker !== undefined) (frame.placed ??= new Map()).set(node, worker.id);
    return worker;
  }

  #eligible(run: Run, cell: number, id: string | undefined): Worker | undefined {
    const { main, workers } = this.#registry;
    const worker = id === undefined ? undefined : id === main.id ? main : workers.get(id);
    return worker !== undefined && run.usualQueueOf(cell).workers.workers.has(worker) ? worker : undefined;
  }

  #ask(run: Run, cell: number, asker: Worker | undefined): Worker | undefined {
    const commands = this.#commands;
    if (commands.place === undefined) return undefined;
    const { workers } = run.usualQueueOf(cell);
    const node = new NodeFacts(run, cell, asker);
    try {
      return this.#eligible(run, cell, commands.place(node, workers.candidates)?.id);
    } catch (error) {
      commands.faulted(run, error as DagwrightError);
      return undefined;
    } finally {
      NodeFacts.close(node);
    }
  }
}

function leastLoaded({ workers }: WorkerSet): Worker {
  const loadOf = ({ info, online, wantsToLeave }: Worker): number =>
    wantsToLeave ? Infinity : (info.load + (online ? 0 : 1)) / info.slots;
  let least: Worker | undefined;
  for (const worker of workers) if (least === undefined || loadOf(worker) < loadOf(least)) least = worker;
  return least!;
}
