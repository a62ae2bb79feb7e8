import type { Findings } from '../analysis/findings.js';
import { markup, type Markup } from '../markup.js';
import { COLOURS } from '../page-data.js';
import { shorten } from '../wording.js';

/** The frame that the page's script draws in. */
export function timeline(findings: Findings): Markup {
  const { coloured, tasks, failures, subject } = findings;
  return markup`
<section id="timeline">
  <header>
    <h2>${subject.kind === 'graph' ? 'Timeline with unlimited workers' : 'Timeline'}</h2>
    <div class="tools">
      <output id="matches"></output>
      <input id="search" type="search" placeholder="Find a node or a task   /" aria-label="Find a node or a task" autocomplete="off" spellcheck="false">
      <button id="only-critical" aria-pressed="false">Critical path</button>
      <span class="joined"><button id="zoom-out" aria-label="Zoom out">−</button><button id="zoom-in" aria-label="Zoom in">+</button><button id="zoom-fit">Fit</button></span>
    </div>
  </header>
  <ul class="legend">
    ${coloured.map((task) => markup`<li><i class="dot ${findings.colour(task)}"></i>${shorten(task, 32)}</li>`)}
    ${tasks.length > COLOURS && markup`<li><i class="dot c${COLOURS}"></i>other tasks</li>`}
    ${failures.length > 0 && markup`<li><i class="dot retries"></i>failed</li>`}
  </ul>
  <noscript><p>The timeline needs JavaScript. The tables below do not.</p></noscript>
  <canvas id="lanes" tabindex="0" role="application" aria-label="Timeline of each worker" aria-describedby="keys"></canvas>
  <p id="keys" class="aside">Drag or <kbd>A</kbd> <kbd>D</kbd> to pan. <kbd>Ctrl</kbd> + wheel or <kbd>+</kbd> <kbd>−</kbd> to zoom, <kbd>0</kbd> to fit. Click or <kbd>←</kbd> <kbd>→</kbd> <kbd>↑</kbd> <kbd>↓</kbd> to select a node, <kbd>Enter</kbd> to zoom to it, <kbd>Esc</kbd> to clear.</p>
  <div id="details" aria-live="polite"></div>
  <h3>Resources over time</h3>
  <canvas id="charts" role="img"></canvas>
  <div id="tip" hidden></div>
</section>`;
}
