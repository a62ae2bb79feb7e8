import type { Engine } from 'dagwright/core';
import type { HeldJob } from './held-job.js';
import { findWorkerLacks } from './worker-lack.js';

/** The milliseconds between looks. */
const INTERVAL = 50;
/** A look at large graphs is slow, so the pause after it is at least so many times as long. */
const PAUSE_FACTOR = 20;

interface Watched {
  readonly engine: Engine;
  readonly jobs: () => HeldJob[];
  /** How many jobs of one queue may wait here half way. Each has a connection, and its values. */
  readonly mostStranded: number;
  readonly onChange: () => void;
}

/** Takes its place from each job that lacks a worker. Returns the way to stop. */
export function watchFleet(watched: Watched): () => void {
  let timer = setTimeout(function look() {
    const start = performance.now();
    review(watched);
    timer = setTimeout(look, Math.max(INTERVAL, (performance.now() - start) * PAUSE_FACTOR));
  }, INTERVAL);
  return () => clearTimeout(timer);
}

function review({ engine, jobs: held, mostStranded, onChange }: Watched): void {
  const jobs = held().filter(({ run }) => run !== undefined);
  if (jobs.every(({ run, lack }) => lack === undefined && run!.progress().running > 0)) return;
  const lacks = findWorkerLacks(engine);
  const stranded = new Map<string, number>();
  for (const job of jobs) {
    const [before, lack] = [job.lack, lacks.get(job.run!.id)];
    job.lack = lack;
    if (lack !== undefined && job.interruption === undefined) {
      // One that has started stays, since only its own run knows what its children need.
      stranded.set(job.queue, (stranded.get(job.queue) ?? 0) + 1);
      if (lack.isBeforeStart || stranded.get(job.queue)! > mostStranded) job.leaveFor(lack);
    }
    if (lack?.reason !== before?.reason) onChange();
  }
}
