import type { Cause, Part } from '../analysis/breakdown.js';
import { explain } from '../analysis/explain.js';
import type { Findings } from '../analysis/findings.js';
import { markup, type Markup } from '../markup.js';
import { bytesText, counted, figure, percent, waitText } from '../wording.js';

const MOST_ADVICE = 5;
const MOST_PARTS = 10;
const CAUSES: readonly Cause[] = [
  'running',
  'worker',
  'resources',
  'concurrency',
  'limit',
  'group',
  'transfers',
  'retries',
  'backoff',
  'overhead',
];

export function summary(findings: Findings, notes: readonly string[]): Markup {
  const { verdict, sentences } = explain(findings);
  const { kind } = findings.subject;
  return markup`
<dl class="figures">${figures(findings).map(([name, value, aside]) => markup`<div><dt>${name}</dt><dd>${value}</dd><dd>${aside}</dd></div>`)}</dl>
<section id="summary" class="${kind === 'graph' ? '' : 'split'}">
  <div>
    <h2 class="verdict">${verdict}</h2>
    ${sentences.map((sentence) => markup`<p>${sentence}</p>`)}
    ${findings.advice.length > 0 && adviceTable(findings)}
    ${notes.map((note) => markup`<p class="aside">${note}</p>`)}
  </div>
  ${kind !== 'graph' && findings.trace.duration > 0 && breakdown(findings)}
</section>`;
}

function figures(findings: Findings): string[][] {
  const { trace, subject, criticalPath, work, room, lanes, failures, time } = findings;
  const edges = trace.nodes.reduce((sum, node) => sum + node.arguments.length + (node.after?.length ?? 0), 0);
  const nodes = ['Nodes', figure(trace.nodes.length), counted(edges, 'edge')];
  const path = ['Critical path', time(criticalPath.length), counted(criticalPath.nodes.length, 'node')];
  const parallelism = ['Parallelism', `${figure(trace.duration > 0 ? work / trace.duration : 0)}×`, 'on average'];
  if (subject.kind === 'graph') {
    return [
      nodes,
      ['Effort', time(work), counted(findings.tasks.length, 'task')],
      path,
      parallelism,
      ['Widest', figure(lanes[0]), 'nodes at once'],
    ];
  }
  const bytes = trace.transfers.reduce((sum, transfer) => sum + transfer.bytes, 0);
  const all = [
    [subject.kind === 'plan' ? 'Makespan' : 'Duration', time(trace.duration), `${time(work)} of work`],
    path,
    nodes,
    ['Workers', figure(trace.workers.length), `${percent(work, room)} busy`],
    parallelism,
  ];
  if (bytes > 0)
    all.push([
      'Transfers',
      figure(trace.transfers.length),
      subject.timed ? bytesText(bytes) : `of size ${figure(bytes)}`,
    ]);
  if (failures.length > 0)
    all.push(['Failures', figure(failures.length), `of ${counted(trace.attempts.length, 'attempt')}`]);
  return all;
}

function adviceTable({ advice, trace: { duration }, time }: Findings): Markup {
  return markup`<div id="advice">
  <h3>What each change would save</h3>
  <table>${advice.slice(0, MOST_ADVICE).map(({ description, saving }) => markup`<tr><th scope="row">${description}</th><td>${time(saving)}</td><td>${percent(saving, duration)}</td></tr>`)}</table>
  <p class="aside">By replaying the run with that one change. Savings do not add up. Of two that are close, the easier comes first.</p>
</div>`;
}

function breakdown({ breakdown: all, trace: { duration }, time }: Findings): Markup {
  // With many resources, the lesser ones share a row for their cause.
  const parts = all.slice(0, MOST_PARTS).map((part) => ({ cause: part.cause, name: nameOf(part), spent: part.time }));
  for (const cause of CAUSES) {
    const rest = all.slice(MOST_PARTS).filter((part) => part.cause === cause);
    const name = rest.length === 1 ? nameOf(rest[0]) : `${nameOf({ cause, what: undefined })} (others)`;
    parts.push({ cause, name, spent: rest.reduce((sum, part) => sum + part.time, 0) });
  }
  const shown = CAUSES.flatMap((cause) => parts.filter((part) => part.cause === cause && part.spent > duration / 1000));
  return markup`<div class="breakdown">
  <h3>Where the ${time(duration)} went</h3>
  <div class="stack" aria-hidden="true">${shown.map(({ cause, spent }) => markup`<i class="${cause}" style="flex:${(100 * spent) / duration}"></i>`)}</div>
  <table>${shown.map(({ cause, name, spent }) => markup`<tr><th scope="row"><i class="dot ${cause}"></i>${name}</th><td>${time(spent)}</td><td>${percent(spent, duration)}</td></tr>`)}</table>
  <p class="aside">Along the chain of nodes that ended last.</p>
</div>`;
}

function nameOf({ cause, what }: Pick<Part, 'cause' | 'what'>): string {
  switch (cause) {
    case 'running':
      return 'Running';
    case 'transfers':
      return 'Transfers';
    case 'retries':
      return 'Failed attempts';
    case 'overhead':
      return 'Between nodes';
    default:
      return `Waiting ${waitText(cause, what)}`;
  }
}
