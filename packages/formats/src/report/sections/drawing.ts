import { Graphviz } from '@hpcc-js/wasm-graphviz';
import type { Findings } from '../analysis/findings.js';
import { sketches, type Box, type Link, type Sketch } from '../analysis/sketch.js';
import { markup, type Content, type Markup } from '../markup.js';
import { clustersOf, framesOf, type Rectangle } from './frames.js';

const POINTS = 72;
const BOX_HEIGHT = 38;
const MARGIN = 6;
/** About the frame that the drawing is shown in. */
const FRAME = { width: 1150, height: 640 };
/** A drawing that would have to shrink further to fit is not the one to show first. */
const SMALLEST_SCALE = 0.6;

interface Layout {
  readonly width: number;
  readonly height: number;
  readonly centres: [number, number][];
  /** By `from to`. */
  readonly paths: Map<string, string>;
}

/** Graphviz is given only numbers and places only boxes. The text is ours to draw, so none of a user's reaches it. */
export async function drawing(findings: Findings): Promise<Content> {
  if (findings.trace.nodes.length === 0) return false;
  const graphviz = await Graphviz.load();
  const drawings = sketches(findings).map((sketch) => {
    const [across, down] = ['LR', 'TB'].map((direction) =>
      readPlain(graphviz.layout(toDot(sketch, direction), 'plain')),
    );
    return { sketch, layout: fit(across) >= fit(down) ? across : down };
  });
  if (fit(drawings[0].layout) < SMALLEST_SCALE) drawings.reverse();
  const kinds = drawings.map(({ sketch }) => sketch.by);
  const grouped = kinds.length === 1 && kinds[0] !== 'node';
  return markup`
<section id="graph">
  <header>
    <h2>Graph</h2>
    <div class="tools">
      ${kinds.length > 1 && markup`<span id="graph-choices" class="joined">${kinds.map((by) => markup`<button>By ${by}</button>`)}</span>`}
      <span class="joined"><button id="graph-out" aria-label="Zoom the graph out">−</button><button id="graph-in" aria-label="Zoom the graph in">+</button><button id="graph-fit">Fit</button></span>
    </div>
  </header>
  <p class="aside">${grouped && `It is too large to draw whole, so its nodes are grouped by ${kinds[0]}.`} The critical path is drawn heavier. ${drawings.some(({ sketch }) => sketch.links.some(({ carries }) => !carries)) && 'A dashed edge carries no value.'} ${drawings.some(({ sketch }) => sketch.nests.length > 0) && 'A frame holds an expansion and its child.'} ${drawings.map(({ sketch }) => sketch.caveat)}</p>
  <svg id="shapes"><marker id="arrow" viewBox="0 0 8 8" refX="1" refY="4" markerWidth="8" markerHeight="8" markerUnits="userSpaceOnUse" orient="auto"><path d="M0 .8 8 4 0 7.2z"/></marker></svg>
  <div id="graph-frame" tabindex="0" role="group" aria-label="Drawing of the graph">${drawings.map(({ sketch, layout }) => draw(findings, sketch, layout))}</div>
</section>`;
}

function fit({ width, height }: Layout): number {
  return Math.min(1, FRAME.width / width, FRAME.height / height);
}

function draw(findings: Findings, { boxes, links, nests }: Sketch, layout: Layout): Markup {
  const sides = boxes.map((box, index): Rectangle => {
    const [x, y] = layout.centres[index];
    return [x - widthOf(box) / 2, y - BOX_HEIGHT / 2, x + widthOf(box) / 2, y + BOX_HEIGHT / 2];
  });
  const [width, height] = [layout.width + 2 * MARGIN, layout.height + 2 * MARGIN];
  return markup`<svg viewBox="${-MARGIN} ${-MARGIN} ${width} ${height}" width="${width}" height="${height}">
${framesOf(nests, sides).map(drawFrame)}${links.toSorted((a, b) => Number(a.critical) - Number(b.critical)).map((link) => drawLink(link, layout))}
${boxes.map((box, index) => drawBox(box, layout.centres[index], findings.colour(box.task)))}</svg>`;
}

/** An estimate, since the reader's font is not known. Scripts from CJK on are about twice as wide. */
function widthOf({ label, aside }: Box): number {
  const signs = (text: string): number => text.length + (text.match(/[\u2e80-\ud7ff]/g)?.length ?? 0);
  return Math.round(Math.max(signs(label) * 7.3, signs(aside) * 6.6, 30)) + 22;
}

function toDot({ boxes, links, nests }: Sketch, direction: string): string {
  return `digraph {
    rankdir=${direction}; nodesep=0.16; ranksep=0.55; nslimit=4; mclimit=0.5;
    node [shape=box, fixedsize=true, label="", height=${BOX_HEIGHT / POINTS}]; edge [arrowsize=0.7];
    ${boxes.map((box, index) => `${index} [width=${widthOf(box) / POINTS}];`).join('')}
    ${clustersOf(nests)}
    ${links.map(({ from, to, critical }) => `${from} -> ${to} [weight=${critical ? 4 : 1}];`).join('')}
  }`;
}

/** Graphviz's `plain` output is in inches, upwards from the bottom. */
function readPlain(plain: string): Layout {
  const [[, , wide, high], ...lines] = plain.split('\n').map((line) => line.split(' '));
  const point = (x: string, y: string): [number, number] => [
    Math.round(+x * POINTS),
    Math.round((+high - +y) * POINTS),
  ];
  const layout: Layout = {
    width: Math.ceil(+wide * POINTS),
    height: Math.ceil(+high * POINTS),
    centres: [],
    paths: new Map(),
  };
  for (const [kind, ...fields] of lines) {
    if (kind === 'node') layout.centres[+fields[0]] = point(fields[1], fields[2]);
    if (kind !== 'edge') continue;
    const [first, ...rest] = Array.from({ length: +fields[2] }, (_, at) =>
      point(fields[3 + 2 * at], fields[4 + 2 * at]).join(),
    );
    layout.paths.set(`${fields[0]} ${fields[1]}`, `M${first}C${rest.join(' ')}`);
  }
  return layout;
}

function drawFrame([left, top, right, bottom]: Rectangle): Markup {
  return markup`<rect class="frame" x="${left}" y="${top}" width="${right - left}" height="${bottom - top}" rx="10"/>`;
}

function drawLink({ from, to, carries, critical }: Link, layout: Layout): Markup {
  return markup`<path class="edge${carries ? '' : ' order'}${critical ? ' critical' : ''}" d="${layout.paths.get(`${from} ${to}`)}"/>`;
}

function drawBox(box: Box, [x, y]: [number, number], colour: string): Markup {
  const width = widthOf(box);
  return markup`<g class="box ${colour} ${box.state}${box.critical ? ' critical' : ''}" data-node="${box.node}" transform="translate(${x} ${y})"><rect x="${-width / 2}" y="${-BOX_HEIGHT / 2}" width="${width}" height="${BOX_HEIGHT}" rx="7"/><text y="-2">${box.label}</text><text y="12">${box.aside}</text></g>\n`;
}
