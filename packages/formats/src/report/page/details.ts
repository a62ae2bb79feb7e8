import type { TraceAttempt } from 'dagwright/core';
import { visible } from '../../text/json-text.js';
import { bytesText, figure, labelOf, labelWithin, OUTCOMES, shorten, taskOf, WAITS } from '../wording.js';
import { element } from './dom.js';
import type { View } from './view.js';

const MOST_LISTED = 12;

type Fact = readonly [name: string, items: readonly (Node | string)[], total?: number];

/** Keeps a panel filled with all that is known of the selected node. */
export function showDetails(view: View, panel: HTMLElement): void {
  let shown: number | undefined;
  view.onChange(() => {
    if (view.node === shown) return;
    shown = view.node;
    const hadFocus = panel.contains(document.activeElement);
    panel.replaceChildren(...(shown === undefined ? [] : describe(view, shown)));
    if (hadFocus) panel.querySelector('button')?.focus();
  });
}

function describe(view: View, node: number): HTMLElement[] {
  const { trace, timed } = view.data;
  const { index, time } = view;
  const own = trace.nodes[node];
  const worker = (place: number): string => shorten(trace.workers[place].id);
  const fact = <Item>(name: string, items: readonly Item[], show: (item: Item) => Node | string): Fact => [
    name,
    items.slice(0, MOST_LISTED).map(show),
    items.length,
  ];
  const line = (text: string): HTMLElement => element('div', '', text);
  const link = (other: number): HTMLElement => {
    const label = trace.nodes[other].parent === node ? labelWithin(trace.nodes, other) : labelOf(trace.nodes[other]);
    const button = element('button', 'link', shorten(label, 40));
    button.dataset.node = String(other);
    return button;
  };
  const children = index.family.children(node);
  const attemptLine = (record: TraceAttempt): HTMLElement => {
    const { attempt, outcome, ready, start, end, error, worker: place } = record;
    if (index.fellBack(node) && record === index.lastAttempt(node)) return line(`Fell back, at ${time(end)}`);
    const result = children.length > 0 && outcome === 'done' ? 'built its child' : OUTCOMES[outcome];
    const waited = start > ready ? `, after waiting ${time(start - ready)}` : '';
    const ending = view.data.kind === 'run' ? `Attempt ${attempt}, ${result}: ` : '';
    const text = line(`${ending}${time(end - start)} on ${worker(place)}, from ${time(start)}${waited}`);
    if (error !== undefined) text.append(element('pre', '', error.split('\n').map(visible).join('\n')));
    return text;
  };

  const facts: Fact[] = [
    index.attempts(node).length > 0
      ? fact('Runs', index.attempts(node), attemptLine)
      : ['Runs', own.task === undefined ? [] : [own.notCalled ? 'Not called: its “when” was falsy' : 'Never started']],
    fact('Waits', index.waits(node), ({ start, end, reason, detail }) =>
      line(`${time(end - start)} ${WAITS[reason]}${detail === undefined ? '' : ` (${shorten(detail)})`}`),
    ),
    fact('Cost', Object.entries(own.cost), ([name, amount]) =>
      element('span', '', `${shorten(name)} ${figure(amount)}`),
    ),
    ['Size', own.size === undefined ? [] : [bytesText(own.size)]],
    fact('Transfers', index.transfers(node), ({ bytes, from, to, start, end }) =>
      line(
        `${timed ? bytesText(bytes) : figure(bytes)} from ${worker(from)} to ${worker(to)}${end > start ? `, in ${time(end - start)}` : ''}`,
      ),
    ),
    fact('Arguments', [...new Set(own.arguments)], link),
    fact('Used by', [...new Set(index.users(node))], link),
    fact('After', [...new Set(own.after)], link),
    fact('Before', [...new Set(index.followers(node))], link),
    fact('Part of', own.parent === undefined ? [] : [own.parent], link),
    fact('Its child', children, link),
  ];
  const aside = `${shorten(taskOf(own))}${view.critical.has(node) ? ' · on the critical path' : ''}`;
  const heading = element(
    'h3',
    '',
    element('i', `dot c${view.colours[node]}`),
    shorten(own.id, 400),
    ' ',
    element('span', 'aside', aside),
  );
  const list = facts
    .filter(([, items]) => items.length > 0)
    .flatMap(([name, items, total = 0]) => [
      element('dt', '', name),
      element('dd', '', ...items, total > items.length ? `and ${figure(total - items.length)} more` : ''),
    ]);
  return [heading, element('dl', '', ...list)];
}
