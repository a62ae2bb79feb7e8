import { figure, taskOf } from '../wording.js';
import { byId } from './dom.js';
import type { View } from './view.js';

/** Makes the nodes that match a search stand out, or those of the critical path. Enter steps through the matches. */
export function offerHighlights(view: View): void {
  const { nodes } = view.data.trace;
  const search = byId<HTMLInputElement>('search');
  const onlyCritical = byId('only-critical');
  const count = byId('matches');
  let matches: number[] = [];
  let place = -1;

  function update(): void {
    const wanted = search.value.trim().toLowerCase();
    const critical = onlyCritical.ariaPressed === 'true';
    const holds = (text: string): boolean => text.toLowerCase().includes(wanted);
    matches = (critical ? view.data.criticalPath : [...nodes.keys()]).filter(
      (node) => holds(nodes[node].id) || holds(taskOf(nodes[node])),
    );
    const exact = matches.findIndex((node) => nodes[node].id === search.value);
    if (exact > 0) matches.unshift(...matches.splice(exact, 1));
    place = -1;
    view.highlight = wanted === '' && !critical ? undefined : new Set(matches);
    count.textContent = wanted === '' ? '' : `${figure(matches.length)} found`;
    view.changed();
  }

  search.addEventListener('input', update);
  search.addEventListener('keydown', ({ key, shiftKey }) => {
    if (key !== 'Enter' || matches.length === 0) return;
    place = shiftKey ? (place < 1 ? matches.length : place) - 1 : (place + 1) % matches.length;
    count.textContent = `${figure(place + 1)} of ${figure(matches.length)}`;
    view.select(matches[place]);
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
