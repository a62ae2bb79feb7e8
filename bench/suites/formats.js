// Writing and reading large graphs and traces, and how the report of a large run behaves in Chromium.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createEngine, Graph, task } from 'dagwright';
import { readGraph, readTrace, writeGraph, writeReport, writeTrace } from 'dagwright/formats';
import { hasChromium, launchChromium } from '../../tests/chromium.js';
import { figure, median, printTable } from '../measure.js';

const NODES = 100_000;
const WIDTH = 100;

function mesh() {
  const tasks = ['read', 'clean', 'merge'].map((name) => task({ name, size: 8, run: (a = 1, b = 1) => (a + b) % 7 }));
  const graph = new Graph();
  const nodes = [];
  for (let node = 0; node < NODES; node++) {
    const layer = Math.floor(node / WIDTH);
    const args = layer === 0 ? [] : [nodes[node - WIDTH], nodes[(layer - 1) * WIDTH + ((node * 7 + 1) % WIDTH)]];
    nodes.push(graph.add(tasks[layer % 3], args));
  }
  return graph;
}

async function timed(step) {
  globalThis.gc?.();
  const start = performance.now();
  return [await step(), performance.now() - start];
}

async function measureFile(file, write, countNodes) {
  const [text, writing] = await timed(write);
  const [nodes, reading] = await timed(() => countNodes?.(text));
  if (countNodes) assert.equal(nodes, NODES);
  return {
    text,
    row: {
      file,
      MB: figure(text.length / 1e6),
      'write, ms': figure(writing),
      'read, ms': countNodes && figure(reading),
    },
  };
}

async function measurePage(html) {
  const folder = mkdtempSync(join(tmpdir(), 'dagwright-bench-'));
  const browser = await launchChromium();
  try {
    writeFileSync(join(folder, 'run.html'), html);
    const page = await browser.newPage();
    const [, opening] = await timed(async () => {
      await page.goto(pathToFileURL(join(folder, 'run.html')).href);
      await page.waitForSelector('#lanes[aria-label*=from]');
    });
    const frames = await page.evaluate(async () => {
      const times = [];
      for (const button of Array.from({ length: 10 }, () => ['zoom-in', 'zoom-fit']).flat()) {
        const start = performance.now();
        document.getElementById(button).click();
        await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
        times.push(performance.now() - start);
      }
      return times;
    });
    const [, finding] = await timed(async () => {
      await page.fill('#search', '#76543');
      await page.keyboard.press('Enter');
      await page.waitForSelector('#details h3');
    });
    assert.match(await page.innerText('#details h3'), /#76543/);
    return {
      'open, ms': figure(opening),
      'a frame while zooming, ms': figure(median(frames)),
      'find a node, ms': figure(finding),
    };
  } finally {
    await browser.close();
    rmSync(folder, { recursive: true });
  }
}

const graph = mesh();
const { trace } = await createEngine().run(graph, { trace: true });
const graphSize = async (text) => (await readGraph(text)).graph.size;
const files = [
  await measureFile('graph, JSON', () => writeGraph(graph), graphSize),
  await measureFile('graph, DOT', () => writeGraph(graph, { format: 'dot' }), graphSize),
  await measureFile(
    'trace, JSON',
    () => writeTrace(trace),
    async (text) => (await readTrace(text)).attempts.length,
  ),
  await measureFile('trace, Chrome', () => writeTrace(trace, { format: 'chrome' })),
  await measureFile('report', () => writeReport({ trace })),
];
printTable(
  'Files of 100,000 nodes and 200,000 edges',
  files.map(({ row }) => row),
);
if (hasChromium("the report's figures")) printTable('That report in Chromium', [await measurePage(files.at(-1).text)]);
