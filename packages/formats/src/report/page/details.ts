import type { TraceAttempt } from 'dagwright/core';
import { visible } from '../../text/json-text.js';
import {
  bytesText,
  figure,
  labelOf,
  labelWithin,
  OUTCOMES,
  shorten,
  taskOf,
  unstartedText,
  waitText,
} from '../wording.js';
import { element } from './dom.js';
import { NodeCauses } from './node-causes.js';
import type { View } from './view.js';

const FIRST_LISTED = 50;
const LISTED_AT_A_CLICK = 1000;

type Fact = readonly [name: string, items: readonly (Node | string)[]];

/** Keeps a panel filled with all that is known of the selected node. It floats at an edge of the window. */
export function showDetails(view: View, panel: HTMLElement): void {
  const causes = new NodeCauses(view.index);
  const close = Object.assign(element('button', 'close', '×'), { ariaLabel: 'Close the details' });
  close.addEventListener('click', () => view.select(undefined));
  let shown: number | undefined;
  view.onChange(() => {
    if (view.node === shown) return;
    shown = view.node;
    const hadFocus = panel.contains(document.activeElement);
    panel.replaceChildren(...(shown === undefined ? [] : [...describe(view, causes, shown), close]));
    panel.scrollTop = 0;
    if (hadFocus) panel.querySelector('button')?.focus({ preventScroll: true });
  });
  // It must not cover the bar that was clicked, which a second click zooms to.
  addEventListener('pointerdown', ({ target, clientY }) => {
    if (!panel.contains(target as Node))
      panel.classList.toggle('above', target instanceof HTMLCanvasElement && clientY > innerHeight / 2);
  });
  addEventListener('keydown', ({ key }) => key === 'Escape' && view.select(undefined));
}

/** The first of many items, a button for more, and the last one, which of attempts is the one that counts. */
function listOf<Item>(
  items: readonly Item[],
  show: (item: Item) => Node | string,
  count = FIRST_LISTED,
): (Node | string)[] {
  if (items.length <= count + 1) return items.map((item) => show(item));
  const more = element('button', 'link', `… ${figure(items.length - count - 1)} more …`);
  more.addEventListener('click', () => more.replaceWith(...listOf(items.slice(count, -1), show, LISTED_AT_A_CLICK)));
  return [...items.slice(0, count).map((item) => show(item)), more, show(items.at(-1)!)];
}

function describe(view: View, causes: NodeCauses, node: number): HTMLElement[] {
  const { trace, timed } = view.data;
  const { index, time } = view;
  const own = trace.nodes[node];
  const worker = (place: number): string => shorten(trace.workers[place].id);
  const fact = <Item>(name: string, items: readonly Item[], show: (item: Item) => Node | string): Fact => [
    name,
    listOf(items, show),
  ];
  const line = (...parts: (Node | string)[]): HTMLElement => element('div', '', ...parts);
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

  const unstarted = index.attempts(node).length > 0 ? undefined : causes.unstarted(node);
  const last = causes.lastArgument(node);

  const facts: Fact[] = [
    unstarted !== undefined
      ? [
          'Runs',
          [
            line(
              `Never started: ${unstartedText(unstarted.reason)} `,
              unstarted.failed === undefined ? '' : link(unstarted.failed),
            ),
          ],
        ]
      : own.notCalled
        ? ['Runs', ['Not called: its “when” was falsy']]
        : fact('Runs', index.attempts(node), attemptLine),
    ['Came last', last === undefined ? [] : [line(link(last.node), `, at ${time(last.at)}`)]],
    fact('Waits', view.data.kind === 'graph' ? [] : causes.waits(node), ({ length, reason, what, freedBy }) =>
      line(
        `${time(length)} ${waitText(reason, what)}`,
        ...(freedBy === undefined ? [] : [', until the end of ', link(freedBy)]),
      ),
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
    .flatMap(([name, items]) => [element('dt', '', name), element('dd', '', ...items)]);
  return [heading, element('dl', '', ...list)];
}
