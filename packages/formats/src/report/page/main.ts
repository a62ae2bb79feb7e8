import { fromBase64 } from '../../text/base64.js';
import { chromeTrace } from '../../trace/chrome-trace.js';
import type { PageData } from '../page-data.js';
import { Charts } from './charts.js';
import { panAndZoom, pointAtAttempts, steerByKeys } from './controls.js';
import { showDetails } from './details.js';
import { byId, onClick } from './dom.js';
import { zoomGraph } from './graph-zoom.js';
import { offerHighlights } from './highlight.js';
import { Plot } from './plot.js';
import { Rows } from './rows.js';
import { Timeline } from './timeline.js';
import { View } from './view.js';

async function unpack(): Promise<PageData> {
  const compressed = new Blob([fromBase64(byId('data').textContent)]).stream();
  return new Response(compressed.pipeThrough(new DecompressionStream('gzip'))).json();
}

function showTimeline(view: View): void {
  const rows = new Rows(view);
  const plot = new Plot(byId('lanes'), view, rows.height);
  const timeline = new Timeline(view, plot, rows);
  const charts = new Charts(byId('charts'), view);
  view.onChange(() => {
    timeline.draw();
    charts.draw();
    plot.canvas.ariaLabel = `Timeline of each worker, from ${view.time(view.from)} to ${view.time(view.to)}`;
  });
  panAndZoom(view, plot);
  panAndZoom(view, charts.plot);
  pointAtAttempts(view, plot, rows);
  steerByKeys(view, plot.canvas, rows);
  onClick('zoom-in', () => view.zoom(2));
  onClick('zoom-out', () => view.zoom(0.5));
  onClick('zoom-fit', () => view.fit());
}

/** Whatever names a node, in a table, the drawing or the details, selects it. */
function followNodeLinks(view: View): void {
  addEventListener('click', ({ target }) => {
    const link = (target as Element).closest<HTMLElement>('[data-node]');
    if (link === null) return;
    view.select(Number(link.dataset.node));
    if (byId('details').contains(link)) return;
    byId('lanes').focus({ preventScroll: true });
    byId('timeline').scrollIntoView();
  });
}

function offerThemes(view: View): void {
  const prefersDark = matchMedia('(prefers-color-scheme: dark)');
  const { style } = document.documentElement;
  prefersDark.addEventListener('change', () => view.changed());
  onClick('theme', () => {
    const dark = style.colorScheme === '' ? prefersDark.matches : style.colorScheme === 'dark';
    style.colorScheme = dark ? 'light' : 'dark';
    view.changed();
  });
}

function saveForPerfetto({ data }: View): void {
  const href = URL.createObjectURL(new Blob([chromeTrace(data.trace)], { type: 'application/json' }));
  Object.assign(document.createElement('a'), { href, download: 'trace.chrome.json' }).click();
  URL.revokeObjectURL(href);
}

void unpack().then((data) => {
  const view = new View(data);
  showTimeline(view);
  showDetails(view, byId('details'));
  offerHighlights(view);
  followNodeLinks(view);
  offerThemes(view);
  onClick('save', () => saveForPerfetto(view));
  if (data.trace.nodes.length > 0) zoomGraph(byId('graph-frame'));
  view.changed();
});
