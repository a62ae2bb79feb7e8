import type { Cause } from '../analysis/breakdown.js';
import { explain } from '../analysis/explain.js';
import type { Findings } from '../analysis/findings.js';
import { markup, type Markup } from '../markup.js';
import { bytesText, counted, figure, percent, WAITS } from '../wording.js';

const CAUSES: readonly (readonly [Cause, string])[] = [
  ['running', 'Running'],
  ['worker', `Waiting ${WAITS.worker}`],
  ['resources', `Waiting ${WAITS.resources}`],
  ['concurrency', `Waiting ${WAITS.concurrency}`],
  ['limit', `Waiting ${WAITS.limit}`],
  ['group', `Waiting ${WAITS.group}`],
  ['transfers', 'Transfers'],
  ['retries', 'Failed attempts'],
  ['backoff', `Waiting ${WAITS.backoff}`],
  ['overhead', 'Between nodes'],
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

function breakdown({ breakdown: { times }, trace: { duration }, time }: Findings): Markup {
  const parts = CAUSES.map(([cause, name]) => ({ cause, name, spent: times.get(cause) ?? 0 })).filter(
    ({ spent }) => spent > duration / 1000,
  );
  return markup`<div class="breakdown">
  <h3>Where the ${time(duration)} went</h3>
  <div class="stack" aria-hidden="true">${parts.map(({ cause, spent }) => markup`<i class="${cause}" style="flex:${(100 * spent) / duration}"></i>`)}</div>
  <table>${parts.map(({ cause, name, spent }) => markup`<tr><th scope="row"><i class="dot ${cause}"></i>${name}</th><td>${time(spent)}</td><td>${percent(spent, duration)}</td></tr>`)}</table>
  <p class="aside">Along the chain of nodes that ended last.</p>
</div>`;
}
