import type { TraceAttempt } from 'dagwright/core';
import { workerOrder } from '../../trace/lanes.js';
import type { Findings } from '../analysis/findings.js';
import { markup, type Content, type Markup } from '../markup.js';
import { counted, figure, labelOf, labelWithin, percent, shorten, taskOf } from '../wording.js';

const MOST_ROWS = 25;
const MOST_PATH_ROWS = 12;
const DEEPEST_INDENT = 12;

const lengthOf = ({ start, end }: TraceAttempt): number => end - start;

export function taskTable(findings: Findings): Markup {
  const { tasks, work, time, subject } = findings;
  const waits = subject.kind !== 'graph';
  const rows = tasks
    .slice(0, MOST_ROWS)
    .map((task) => [
      markup`<i class="dot ${findings.colour(task.name)}"></i>${shorten(task.name, 48)}`,
      meter(task.time, work, findings.colour(task.name)),
      time(task.time),
      figure(task.attempts),
      time(task.time / task.attempts),
      markup`<button class="link" data-node="${task.longest!.node}">${time(lengthOf(task.longest!))}</button>`,
      ...(waits ? [time(task.waited / task.attempts)] : []),
    ]);
  const headings = ['Task', 'Share', 'Total', 'Calls', 'Mean', 'Longest', ...(waits ? ['Mean wait'] : [])];
  return table('tasks', 'Time by task', headings, rows, more(tasks.length - rows.length, 'task'));
}

/** Those that took longest, each under its parent, which took longer still. */
export function expansionTable({ extents, trace, time }: Findings): Content {
  if (extents.size === 0) return false;
  const longest = [...extents].sort(([, a], [, b]) => b.end - b.start - (a.end - a.start)).slice(0, MOST_ROWS);
  const rowsUnder = (parent: number | undefined, depth: number): Content[][] =>
    longest
      .filter(([node]) => trace.nodes[node].parent === parent)
      .flatMap(([node, { start, end, nodes, work }]) => [
        [
          markup`<button class="link" data-node="${node}" style="margin-left:${Math.min(depth, DEEPEST_INDENT)}em">${shorten(labelWithin(trace.nodes, node), 40)}</button>`,
          meter(end - start, trace.duration, 'running'),
          time(start),
          time(end - start),
          time(work),
          figure(nodes),
        ],
        ...rowsUnder(node, depth + 1),
      ]);
  const note = extents.size > longest.length && `The ${longest.length} longest of ${figure(extents.size)}.`;
  const headings = ['Expansion', 'Share', 'Start', 'Takes', 'Work', 'Nodes below'];
  return table('expansions', 'Expansions', headings, rowsUnder(undefined, 0), note);
}

export function pathTable(findings: Findings): Markup {
  const { criticalPath, index, trace, time } = findings;
  const attempts = criticalPath.nodes.map((node) => index.lastCall(node)!);
  const longest = new Set(attempts.toSorted((a, b) => lengthOf(b) - lengthOf(a)).slice(0, MOST_PATH_ROWS));
  const rows = attempts
    .filter((attempt) => longest.has(attempt))
    .map((attempt) => [
      nodeButton(findings, attempt.node),
      meter(lengthOf(attempt), criticalPath.length, findings.colour(taskOf(trace.nodes[attempt.node]))),
      time(attempt.start),
      time(lengthOf(attempt)),
    ]);
  const note =
    attempts.length > rows.length && `The ${rows.length} longest of its ${figure(attempts.length)} nodes, in order.`;
  return table('critical-path', 'Critical path', ['Node', 'Share', 'Start', 'Takes'], rows, note);
}

export function workerTable({ workers, lanes, trace, subject, time }: Findings): Content {
  if (subject.kind === 'graph') return false;
  const rows = workerOrder(trace)
    .slice(0, MOST_ROWS)
    .map((place) => [
      markup`${shorten(workers[place].name, 24)} <span class="aside">${shorten(trace.workers[place].machine, 24)}</span>`,
      meter(workers[place].time, trace.duration * Math.max(1, lanes[place]), 'running'),
      time(workers[place].time),
      figure(workers[place].attempts),
      figure(lanes[place]),
    ]);
  return table(
    'workers',
    'Workers',
    ['Worker', 'Busy', 'Work', 'Calls', 'At once'],
    rows,
    more(workers.length - rows.length, 'worker'),
  );
}

export function table(
  id: string,
  title: string,
  headings: string[],
  rows: Content[][],
  note: string | false,
  rest?: Content,
): Markup {
  return markup`
<section id="${id}">
  <h2>${title}</h2>
  <div class="scroll"><table class="list">
    <thead><tr>${headings.map((heading) => markup`<th scope="col">${heading}</th>`)}</tr></thead>
    <tbody>${rows.map((cells) => markup`<tr>${cells.map((cell) => markup`<td>${cell}</td>`)}</tr>\n`)}</tbody>
  </table></div>
  ${note && markup`<p class="aside">${note}</p>`}${rest}
</section>`;
}

function more(left: number, noun: string): string | false {
  return left > 0 && `And ${counted(left, `more ${noun}`)}, which the timeline shows.`;
}

export function nodeButton({ trace }: Findings, node: number): Markup {
  return markup`<button class="link" data-node="${node}">${shorten(labelOf(trace.nodes[node]), 32)}</button>`;
}

function meter(part: number, whole: number, colour: string): Markup {
  const width = whole > 0 ? Math.min(100, (100 * part) / whole) : 0;
  return markup`<span class="meter"><span><i class="${colour}" style="width:${width.toFixed(1)}%"></i></span>${percent(part, whole)}</span>`;
}
