import type { TraceAttempt } from 'dagwright/core';
import { visible } from '../../text/json-text.js';
import type { Findings } from '../analysis/findings.js';
import { markup, type Content, type Markup } from '../markup.js';
import { counted, labelOf, OUTCOMES, shorten, unstartedText } from '../wording.js';
import { nodeButton, table } from './tables.js';

const MOST_ROWS = 100;
const LONGEST_ERROR = 2000;
/** Beyond these, nodes are listed as text, and the lists that they stand in are folded or merged: elements slow a page. */
const MOST_BUTTONS = 500;
const MOST_OPEN_LISTS = 10;
const MOST_LISTS = 100;
const SEQUELS = { none: '', retry: ', tried again', fallback: ', fell back' };

/** Nodes under a heading that says what they have in common. */
interface Listing {
  readonly cause: string;
  /** A node that the cause names. */
  readonly culprit: number | undefined;
  readonly nodes: number[];
}

export function failureTable(findings: Findings): Content {
  const { failures, sequels, trace, time } = findings;
  if (failures.length === 0) return false;
  const isFinal = (attempt: TraceAttempt): boolean => sequels.get(attempt) === 'none';
  const outcomeOf = (attempt: TraceAttempt): string => OUTCOMES[attempt.outcome] + SEQUELS[sequels.get(attempt)!];
  const sorted = failures.toSorted((a, b) => Number(isFinal(b)) - Number(isFinal(a)));
  const rows = sorted
    .slice(0, MOST_ROWS)
    .map((attempt) => [
      nodeButton(findings, attempt.node),
      markup`<span class="badge ${isFinal(attempt) ? 'failed' : 'aborted'}">${outcomeOf(attempt)}</span>`,
      markup`<pre>${(attempt.error ?? '').slice(0, LONGEST_ERROR).split('\n').map(visible).join('\n')}</pre>`,
      shorten(trace.workers[attempt.worker].id, 24),
      attempt.attempt,
      time(attempt.end),
    ]);
  const rest = new Map<string, Listing>();
  for (const attempt of sorted.slice(MOST_ROWS)) {
    const error = shorten((attempt.error ?? '').replaceAll('\n', ' · '), 160);
    addTo(rest, attempt.node, `${outcomeOf(attempt)}${error && `: ${error}`}`);
  }
  const note = rest.size > 0 && `And ${counted(sorted.length - rows.length, 'more failure')}:`;
  const headings = ['Node', 'Outcome', 'Error', 'Worker', 'Attempt', 'At'];
  return table('failures', 'Failures', headings, rows, note, lists(findings, rest, 'attempt'));
}

/** Every node that never started or was stopped, by its cause. What a store spared is not missing. */
export function unfinishedList(findings: Findings): Content {
  const { trace, index, unstarted } = findings;
  const listings = new Map<string, Listing>();
  for (const [node, { reason, failed }] of unstarted) {
    if (reason !== 'stored') addTo(listings, node, `never started: ${unstartedText(reason)}`, failed);
  }
  for (const attempt of trace.attempts) {
    if (attempt.outcome === 'cancelled' && attempt === index.lastAttempt(attempt.node))
      addTo(listings, attempt.node, 'cancelled while running');
  }
  if (listings.size === 0) return false;
  return markup`
<section id="unfinished">
  <h2>Nodes that did not finish</h2>
  ${lists(findings, listings, 'node')}
</section>`;
}

function addTo(listings: Map<string, Listing>, node: number, cause: string, culprit?: number): void {
  const key = `${culprit} ${cause}`;
  if (!listings.has(key)) listings.set(key, { cause, culprit, nodes: [] });
  listings.get(key)!.nodes.push(node);
}

function lists(findings: Findings, listings: ReadonlyMap<string, Listing>, noun: string): Content {
  const label = (node: number): string => shorten(labelOf(findings.trace.nodes[node]), 120);
  let buttons = MOST_BUTTONS;
  const all = [...listings.values()];
  const own = all.slice(0, MOST_LISTS).map(({ cause, culprit, nodes }, place) => {
    const linked = nodes.slice(0, Math.max(0, buttons));
    buttons -= linked.length;
    return folded(
      markup`${counted(nodes.length, noun)} ${cause} ${culprit !== undefined && nodeButton(findings, culprit)}`,
      [linked.map((node) => markup`${nodeButton(findings, node)} `), nodes.slice(linked.length).map(label).join(', ')],
      place < MOST_OPEN_LISTS && linked.length === nodes.length,
    );
  });
  const lines = all
    .slice(MOST_LISTS)
    .map(
      ({ cause, culprit, nodes }) =>
        `${nodes.map(label).join(', ')} ${cause} ${culprit === undefined ? '' : label(culprit)}`,
    );
  return [
    own,
    lines.length > 0 && folded(counted(lines.length, 'more cause'), markup`<pre>${lines.join('\n')}</pre>`, false),
  ];
}

function folded(heading: Content, content: Content, isOpen: boolean): Markup {
  return markup`<details${isOpen && ' open'}><summary>${heading}</summary><div class="nodes">${content}</div></details>\n`;
}
