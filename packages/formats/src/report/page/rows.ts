import type { TraceAttempt } from 'dagwright/core';
import { firstWhere } from '../../trace/first-where.js';
import { packLanes, workerOrder } from '../../trace/lanes.js';
import { AXIS_HEIGHT } from './plot.js';
import type { View } from './view.js';

const TALLEST_ROW = 26;
/** Rows get thinner until all fit in about this height. */
const ROOM = 460;
const TALLEST_CANVAS = 4000;

/** Attempts that do not overlap, in order. */
export interface Row {
  readonly y: number;
  readonly height: number;
  readonly attempts: readonly TraceAttempt[];
}

/** The rows of one worker, or the one of the critical path. */
export interface Band {
  readonly name: string;
  readonly y: number;
  readonly height: number;
}

/** Where each attempt stands in the timeline. */
export class Rows {
  readonly all: Row[] = [];
  readonly bands: Band[] = [];
  readonly height: number;
  readonly #ofAttempt = new Map<TraceAttempt, Row>();

  constructor({ data: { trace, criticalPath }, index }: View) {
    const lanes = packLanes(trace);
    const byWorker = lanes.counts.map((count) => Array.from({ length: count }, (): TraceAttempt[] => []));
    trace.attempts.forEach((attempt, at) => byWorker[attempt.worker][lanes.ofAttempt[at]].push(attempt));
    const rowHeight = Math.min(TALLEST_ROW, ROOM / lanes.counts.reduce((sum, count) => sum + count, 0));
    const share = TALLEST_CANVAS / trace.workers.length;
    const several = new Set(trace.workers.map(({ machine }) => machine)).size > 1;

    let y = AXIS_HEIGHT;
    const addBand = (name: string, lists: TraceAttempt[][], height: number, gap: number): void => {
      this.bands.push({ name, y, height });
      lists.forEach((attempts, lane) => {
        attempts.sort((a, b) => a.start - b.start || a.end - b.end);
        const row = { y: y + (lane * height) / lists.length, height: height / lists.length, attempts };
        this.all.push(row);
        for (const attempt of attempts) this.#ofAttempt.set(attempt, row);
      });
      y += height + gap;
    };
    addBand('Critical path', [criticalPath.map((node) => index.lastCall(node)!)], TALLEST_ROW, 12);
    workerOrder(trace).forEach((worker) => {
      const { id, machine } = trace.workers[worker];
      const name = several && !id.includes(machine) ? `${id} · ${machine}` : id;
      const height = Math.max(Math.min(16, share), lanes.counts[worker] * rowHeight);
      addBand(name, byWorker[worker], height, share > 20 ? 4 : 0);
    });
    this.height = y;
  }

  /** Its worker's row, not the critical path's. */
  of(attempt: TraceAttempt): Row {
    return this.#ofAttempt.get(attempt)!;
  }

  at(y: number): Row | undefined {
    const row = this.all.at(firstWhere(this.all.length, (at) => this.all[at].y + this.all[at].height > y));
    return row !== undefined && row.y <= y ? row : undefined;
  }
}

export function distance({ start, end }: TraceAttempt, time: number): number {
  return Math.max(0, start - time, time - end);
}

export function nearest({ attempts }: Row, time: number): TraceAttempt | undefined {
  const next = firstWhere(attempts.length, (at) => attempts[at].end >= time);
  return attempts.slice(Math.max(0, next - 1), next + 1).sort((a, b) => distance(a, time) - distance(b, time))[0];
}
