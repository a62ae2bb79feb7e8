import { Graph } from 'dagwright';
import { crawl } from './crawl.js';
import { outputOf } from './links.js';
import { differs, prune, render, write } from './tasks.js';

/** The graph of a whole build. It names no page but the first, so one graph serves however the site changes. */
export function siteGraph({ root, start, out }) {
  const graph = new Graph();
  const files = crawl(graph, start, root);
  return { graph, site: graph.expand([files], (child, found) => publish(child, found, out), { id: 'publish' }) };
}

function publish(graph, files, out) {
  // Otherwise the site would be empty, and all of it pruned.
  if (files[0].problem !== undefined) throw new Error(`${files[0].path} ${files[0].problem}.`);
  const readable = files.filter(({ problem }) => problem === undefined);
  const pages = readable.filter(({ page }) => page !== undefined);
  // Titles alone, so that a change to one page's text leaves the others in the cache.
  const menu = pages.map(({ path, page }) => ({ path, title: page.title }));

  const sources = new Map();
  const written = readable.map(({ path, page, bytes }) => {
    const target = outputOf(path);
    if (sources.has(target)) throw new Error(`Both ${sources.get(target)} and ${path} would become ${target}.`);
    sources.set(target, path);
    const content = bytes ?? graph.add(render, [path, page.title, page.body, menu], { id: `render ${path}` });
    const changed = graph.add(differs, [out, target, content], { id: `differs ${path}` });
    return graph.add(write, [out, target, content], { id: `write ${path}`, when: changed });
  });
  const removed = graph.add(prune, [out, [...sources.keys()]], { id: 'prune', after: written });
  return { pages: menu.map(({ path }) => path), written, removed, broken: brokenLinks(files, pages) };
}

function brokenLinks(files, pages) {
  const problems = new Map(files.map(({ path, problem }) => [path, problem]));
  return pages
    .flatMap(({ path, page }) => page.links.map((to) => ({ from: path, to, problem: problems.get(to) })))
    .filter(({ problem }) => problem !== undefined);
}
