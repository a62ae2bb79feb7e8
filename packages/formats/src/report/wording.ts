import type { TraceAttempt, TraceNode, TraceWait } from 'dagwright/core';
import { visible } from '../text/json-text.js';

const LONG = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const TIME_UNITS = [
  ['h', 3_600_000, 7_200_000],
  ['min', 60_000, 120_000],
  ['s', 1000, 1000],
  ['ms', 1, 1],
  ['µs', 0.001, 0],
] as const;

export const OUTCOMES: Readonly<Record<TraceAttempt['outcome'], string>> = {
  done: 'done',
  failed: 'failed',
  timeout: 'timed out',
  lost: 'lost its worker',
  cancelled: 'cancelled',
  reused: 'reused from a store',
};

const WAITS: Readonly<Record<TraceWait['reason'], string>> = {
  worker: 'for a worker',
  resources: 'for resources',
  concurrency: 'under a concurrency limit',
  backoff: 'before a retry',
  group: 'for a group to fill',
  limit: 'under a limit',
};

/** `what` is in the words of `explainWait`. */
export function waitText(reason: TraceWait['reason'], what: string | undefined): string {
  return what === undefined ? WAITS[reason] : `${reason === 'resources' ? 'for' : 'under'} ${what}`;
}

const UNSTARTED = {
  needed: 'skipped after the failure of',
  stopped: 'the run stopped at the failure of',
  abandoned: 'the expansion stopped at the failure of',
  cancelled: 'the run was cancelled first',
  ended: 'the run or the expansion ended first',
  stored: 'a store made the value needless',
};

export type UnstartedReason = keyof typeof UNSTARTED;

/** The node that failed follows this, if there is one. */
export function unstartedText(reason: UnstartedReason): string {
  return UNSTARTED[reason];
}

export function isFailure({ outcome }: TraceAttempt): boolean {
  return outcome === 'failed' || outcome === 'timeout' || outcome === 'lost';
}

/** Whether a worker ran it. */
export function isCall({ outcome, fallback }: TraceAttempt): boolean {
  return outcome !== 'reused' && fallback !== true;
}

export function taskOf({ task }: TraceNode): string {
  return task === undefined ? 'input' : task || 'anonymous';
}

/** Snakemake, Nextflow, Ninja and CMake number their nodes, and then the task says more than the id. */
export function labelOf({ id, task }: TraceNode): string {
  return task && task !== 'node' && /^(0x[\da-f]+|(node|[pv])?\d+)$/.test(id) ? `${task} (${id})` : id;
}

/** The label of a node that is shown under its parent, whose id its own begins with. */
export function labelWithin(nodes: readonly TraceNode[], node: number): string {
  const { id, parent } = nodes[node];
  const prefix = parent === undefined ? undefined : `${nodes[parent].id}/`;
  return prefix !== undefined && id.startsWith(prefix) ? id.slice(prefix.length) : labelOf(nodes[node]);
}

export function figure(amount: number): string {
  return amount >= 1000 ? LONG.format(amount) : String(Number(amount.toPrecision(3)));
}

export function counted(amount: number, noun: string): string {
  return `${figure(amount)} ${noun}${amount === 1 ? '' : 's'}`;
}

export function percent(part: number, whole: number): string {
  const share = whole > 0 ? (100 * part) / whole : 0;
  return share > 0 && share < 0.5 ? '<1%' : `${Math.round(share)}%`;
}

/** The unit that suits this time, and the milliseconds in it. */
export function unitOf(milliseconds: number): readonly [string, number] {
  const [name, size] = TIME_UNITS.find(([, , from]) => milliseconds >= from) ?? ['ms', 1];
  return [name, size];
}

/** Milliseconds in the unit that suits them, or a bare figure for efforts. */
export function timeText(time: number, timed: boolean): string {
  if (!timed || time === 0) return figure(time);
  const [name, size] = unitOf(time);
  return `${figure(time / size)}\u00a0${name}`;
}

export function bytesText(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${figure(bytes / 1000 ** power)}\u00a0${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

export const named = (text: string): string => `“${shorten(text)}”`;

/** A user's text on one short line. It loses its middle, as paths and numbered ids differ at their ends. */
export function shorten(text: string, longest = 60): string {
  const signs = Array.from(visible(text));
  if (signs.length <= longest) return signs.join('');
  const head = Math.floor(longest / 3);
  return `${signs.slice(0, head).join('')}…${signs.slice(head + 1 - longest).join('')}`;
}
