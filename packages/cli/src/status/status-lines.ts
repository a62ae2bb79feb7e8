import type { Resources, TaskVersion } from 'dagwright/core';
import type { JobsStatus, JobStatus } from 'dagwright/jobs';
import type { ClusterStatus, MachineReport } from 'dagwright/transports';
import { elapsed, figure, paint, printable, table } from '../terminal/style.js';

/** A service may keep thousands. */
const MOST_ROWS = 50;
const MOST_TASKS = 6;
const LONGEST_CELL = 200;

type Row = readonly (string | number | undefined)[];

/** A table for each kind of thing that the cluster has. */
export function statusLines({ machines, engines, queues }: ClusterStatus, jobs: JobsStatus): string[] {
  const running = machines.flatMap((machine) => machine.running);
  const lines = [
    ...section('Machines', 'lrlll', ['name', 'threads', 'available', 'tasks', ''], machines.map(machineRow)),
    ...section(
      'Running',
      'llrrlll',
      ['worker', 'node', 'calls', 'for', 'engine', 'tenant', 'job'],
      running.map((each) => [
        each.worker,
        each.node,
        each.calls,
        elapsed(each.elapsed),
        each.engine,
        each.tenant,
        each.job,
      ]),
    ),
    ...section(
      'Queues',
      'lrr',
      ['for', 'waiting', 'active'],
      queues
        .filter(({ waiting, active }) => waiting + active > 0)
        .map(({ task, cost, machine, waiting, active }) => [
          task ? work(task, cost!) : `machine ${machine}`,
          waiting,
          active,
        ]),
    ),
    ...section(
      'Waiting in engines',
      'llrl',
      ['engine', 'task', 'nodes', ''],
      engines.flatMap(({ name, waiting }) =>
        waiting.map(({ task, cost, nodes, lacks }) => [
          name,
          work(task, cost),
          nodes,
          lacks === 'worker' ? 'no worker can run it' : '',
        ]),
      ),
    ),
    ...section(
      'Serving processes',
      'lrrll',
      ['name', 'jobs', 'threads', 'tasks', ''],
      jobs.servers.map((each) => [
        each.name,
        `${each.jobs.length} of ${each.concurrency}`,
        each.hasFleet ? `${each.threads} and a fleet` : each.threads,
        versions([...each.tasks, ...each.expansions]),
        each.isClosing ? 'closing' : '',
      ]),
    ),
    ...section('Jobs', 'llrl', ['name', 'state', 'nodes', ''], unfinishedFirst(jobs.jobs).map(jobRow)),
  ];
  return lines.length === 0 ? ['There is no machine, serving process or job.'] : lines.slice(1);
}

function section(title: string, alignment: string, headings: readonly string[], rows: readonly Row[]): string[] {
  if (rows.length === 0) return [];
  const cell = (value: Row[number]): string =>
    typeof value === 'number' ? figure(value) : printable(shorten(value ?? ''));
  const shown = rows.slice(0, MOST_ROWS).map((row) => row.map(cell));
  const more = rows.length > MOST_ROWS ? [`  and ${figure(rows.length - MOST_ROWS)} more, which --json lists`] : [];
  return ['', paint('bold', title), ...table(alignment, headings, shown), ...more];
}

function shorten(text: string): string {
  return text.length > LONGEST_CELL ? `${text.slice(0, LONGEST_CELL)}…` : text;
}

function machineRow({ name, threads, capacity, available, tasks, isDraining }: MachineReport): Row {
  const amounts = Object.keys(capacity).map((each) => `${each} ${figure(available[each])}/${figure(capacity[each])}`);
  return [name, threads, amounts.join('  '), versions(tasks), isDraining ? 'closing' : ''];
}

function jobRow({ name, state, progress, server, reason }: JobStatus): Row {
  return [
    name,
    state,
    progress && `${figure(progress.done)} of ${figure(progress.total)}`,
    reason ?? (server && `on ${server}`),
  ];
}

/** Of those that have ended, the latest come first. */
function unfinishedFirst(jobs: readonly JobStatus[]): JobStatus[] {
  const rank = ({ state, endedAt = 0 }: JobStatus): number =>
    state === 'running' ? Infinity : endedAt === 0 ? Number.MAX_VALUE : endedAt;
  return jobs.toSorted((a, b) => Number(rank(a) < rank(b)) - Number(rank(a) > rank(b)));
}

function work(task: TaskVersion, cost: Resources): string {
  return [versions([task]), ...Object.entries(cost).map(([name, amount]) => `${name} ${figure(amount)}`)].join(', ');
}

/** Those with a version come first, since they are what differs during a deploy. */
function versions(tasks: readonly TaskVersion[]): string {
  const names = tasks
    .toSorted((a, b) => Number(a.version === undefined) - Number(b.version === undefined))
    .map(({ name, version }) => (version === undefined ? name : `${name}@${version}`));
  return [
    ...names.slice(0, MOST_TASKS),
    ...(names.length > MOST_TASKS ? [`and ${names.length - MOST_TASKS} more`] : []),
  ].join(' ');
}
