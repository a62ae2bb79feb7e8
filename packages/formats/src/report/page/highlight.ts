import { figure, labelOf, taskOf } from '../wording.js';
import { byId } from './dom.js';
import type { View } from './view.js';

/** Text without the differences that a reader does not see or mean: in case, in spaces, and in how a letter is composed. */
function plain(text: string): string {
  return text
    .normalize('NFKC')
    .toUpperCase()
    .toLowerCase()
    .normalize('NFC')
    .replaceAll(/\p{Cf}/gu, '')
    .replaceAll(/\s+/g, ' ')
    .trim();
}

/** Makes the nodes that match a search stand out, or those of the critical path. Enter steps through the matches. */
export function offerHighlights(view: View): void {
  const { nodes } = view.data.trace;
  const search = byId<HTMLInputElement>('search');
  const onlyCritical = byId('only-critical');
  const count = byId('matches');
  let matches: readonly number[] = [];
  let place = -1;
  let names: (readonly [id: string, rest: string])[] | undefined;

  /** The id as it was typed comes first, then one that differs only in its form, then the critical path if that is on. */
  function find(wanted: string, critical: boolean): number[] {
    names ??= nodes.map((node) => [plain(node.id), plain(`${labelOf(node)} ${taskOf(node)}`)]);
    const rankOf = (node: number): number =>
      nodes[node].id === search.value
        ? 0
        : names![node][0] === wanted
          ? 1
          : critical && view.critical.has(node)
            ? 2
            : 3;
    return [...nodes.keys()]
      .filter((node) => names![node].some((name) => name.includes(wanted)))
      .sort((a, b) => rankOf(a) - rankOf(b));
  }

  function update(): void {
    const wanted = plain(search.value);
    const critical = onlyCritical.ariaPressed === 'true';
    matches = wanted !== '' ? find(wanted, critical) : critical ? view.data.criticalPath : [];
    place = -1;
    const onPath = matches.filter((node) => view.critical.has(node));
    view.highlight = wanted === '' && !critical ? undefined : new Set(critical && onPath.length > 0 ? onPath : matches);
    const aside = critical && onPath.length < matches.length ? `, ${figure(onPath.length)} on the critical path` : '';
    count.textContent = wanted === '' ? '' : `${figure(matches.length)} found${aside}`;
    view.changed();
  }

  search.addEventListener('input', update);
  search.addEventListener('keydown', ({ key, shiftKey }) => {
    if (key !== 'Enter' || matches.length === 0) return;
    place = shiftKey ? (place < 1 ? matches.length : place) - 1 : (place + 1) % matches.length;
    count.textContent = `${figure(place + 1)} of ${figure(matches.length)}`;
    view.select(matches[place]);
    // The details open at the window's lower edge, where they could cover the search box and the node.
    byId('details').classList.remove('above');
    byId('timeline').scrollIntoView();
  });
  onlyCritical.addEventListener('click', () => {
    onlyCritical.ariaPressed = String(onlyCritical.ariaPressed !== 'true');
    update();
  });
  addEventListener('keydown', (event) => {
    if (event.key !== '/' || event.target === search) return;
    event.preventDefault();
    search.focus();
  });
}
